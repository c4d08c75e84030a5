"""What a release offered must still be there. Later ones may add to it. Never make a pin again.

release-1.json.xz is what commit f1bdcd9 gave. Pin N is from version 0.N.0.
"""

import json
import lzma
import math

import pytest

from release.kept_labs import DATA
from release.surface import PARTS

# Wording, and what depends on the day or on the installation: these must only be there.
FREE = {"message", "note", "fault", "advice", "software", "overdue", "quiet_s", "date"}
FREE |= {"behind_recommended"}


def lost(pinned, now, where):
    """Each place at which `now` lacks or contradicts what is pinned."""
    if isinstance(pinned, dict) and isinstance(now, dict):
        for key, value in pinned.items():
            if key not in now:
                yield f"{where}: {key!r} is gone"
            elif key not in FREE:
                yield from lost(value, now[key], f"{where} > {key}")
        for key in now.keys() - pinned.keys() if where.endswith(("arguments", "options")) else ():
            if now[key]["required"]:
                yield f"{where}: {key} is new, and required"
    elif isinstance(pinned, list) and isinstance(now, list) and len(pinned) == len(now):
        for number, (before, after) in enumerate(zip(pinned, now, strict=True)):
            yield from lost(before, after, f"{where} > {number}")
    elif isinstance(pinned, float) and isinstance(now, float):
        # A difference of two results keeps fewer digits than either, on another processor.
        floor = 1e-6 if "_mk" in where or "validate" in where else 1e-13
        if not math.isclose(pinned, now, rel_tol=1e-9, abs_tol=floor):
            yield f"{where}: {pinned} became {now}"
    elif pinned != now and not (where.endswith("required") and pinned):
        yield f"{where}: {str(pinned)[:200]} became {str(now)[:200]}"


@pytest.mark.parametrize("part", PARTS)
def test_all_that_a_release_offered_is_still_there(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = json.loads(json.dumps(PARTS[part](tmp_path)))
    pins = sorted(DATA.glob("release-*.json.xz"))
    assert pins
    for pin in pins:
        pinned = json.loads(lzma.decompress(pin.read_bytes()))[part]
        assert list(lost(pinned, now, pin.name)) == []


@pytest.mark.parametrize(
    "now",
    [{}, {"a": []}, {"a": [{"b": 1.001}]}, {"a": [{"b": None}]}, {"a": [{"c": 1.0}]}],
)
def test_a_lost_key_row_or_value_is_noticed(now):
    assert list(lost({"a": [{"b": 1.0}]}, now, "pin"))
    assert not list(lost({"a": [{"b": 1.0}]}, {"a": [{"b": 1.0, "c": 2}], "d": 3}, "pin"))
