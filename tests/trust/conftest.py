import pytest

from labs import BATH, TRUTH

READOUT = """
[[bridge]]
id = "BR-1"
certificate = [{ number = "B-1", issued_by = "Simulated laboratory", date = 2026-03-20 }]
"""


def compare(cli, calibration, reference, day, ohm_at):
    """Simulated means in a bath. The reference behaves as every simulated SPRT here does."""
    lines = [
        f"2026-04-{day:02d}T0{n}:00:00Z,0,{ohm_at(t):.7f},{TRUTH.resistance_ohm(t):.7f}\n"
        for n, t in enumerate((0.02, 231.9, 0.02, 410.0, 0.02))
    ]
    means = cli.write("m.csv", "time,current_mA,resistance_ohm,reference_ohm\n" + "".join(lines))
    where = ("--calibration", calibration, "--bench", "B2", "--cell", "Bath")
    cli.run("import", means, "--summary", *where, "--reference", reference)
    cli.issue(calibration)


@pytest.fixture(scope="session")
def _chain(built_once, _certified):
    def build(cli):
        cli.register(
            READOUT + BATH + '[[thermometer]]\nid = "SEC"\nkind = "secondary"\nnominal_ohm = 25.5'
        )
        cli.run("calibration", "open", "CAL-2", "--thermometer", "SEC", "--subrange", 8)
        compare(cli, "CAL-2", "SPRT-1", 1, TRUTH.resistance_ohm)
        job = ("--thermometer", "PT", "--equation", "cvd", "--customer", "Customer two")
        cli.run("calibration", "open", "CAL-3", *job, "--tolerance-class", "A")
        compare(cli, "CAL-3", "SEC", 2, lambda t: 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t * t))

    return built_once("chain", build, _certified)


@pytest.fixture
def chain(_chain, tmp_path):
    """CERT-00001 is from fixed points, CERT-00002 rests on it, and CERT-00003 on that."""
    return _chain.copy(tmp_path / "lab")
