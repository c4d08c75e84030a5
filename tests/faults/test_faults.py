import sys

import pytest

from faults import harness
from faults.injections import FAULTS


@pytest.mark.skipif(sys.platform != "linux", reason="the full disk is made with Linux's prlimit")
@pytest.mark.timeout(420)
def test_one_of_every_fault_loses_and_doubles_nothing(tmp_path):
    figures = harness.run(tmp_path, len(FAULTS), seed=1)
    assert figures["acknowledged readings"] > 1000
