import pytest

from batches import days


@pytest.fixture(scope="session")
def _listed(built_once, _equipped):
    def build(cli):
        cli.register(days.EQUIPMENT)
        sheet = cli.write("sheet.csv", days.SHEET)
        cli.run("batch", "open", "DAY", sheet, "--equation", "cvd", "--tolerance-class", "A")

    return built_once("listed", build, _equipped)


@pytest.fixture
def listed(_listed, tmp_path):
    """A lab with the batch DAY open: P2, P3 and P4 on those channels, and REF on channel 1."""
    return _listed.copy(tmp_path / "lab")
