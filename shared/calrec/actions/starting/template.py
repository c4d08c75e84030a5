"""The commented equipment file that `calrec init` leaves."""

from pathlib import Path

EQUIPMENT_FILE = "equipment.toml"


def leave_template(folder: Path) -> bool:
    """False if the folder has an equipment file already, which is then left alone."""
    template = Path(__file__).with_name("template.toml").read_bytes()
    try:
        with (folder / EQUIPMENT_FILE).open("xb") as file:
            file.write(template)
    except FileExistsError:
        return False
    return True
