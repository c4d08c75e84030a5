"""Sizes well above real use, beyond which a file is refused before it exhausts memory."""

from pathlib import Path

from calrec.base.errors import CalrecError

ROWS = 5_000_000
LINES = ROWS + 10_000  # room for titles and repeated headers
FILE_BYTES = 1 << 30
LINE_LENGTH = 100_000
COLUMNS = 2_000
TITLE_LINES = 500
HEAD_CHARACTERS = 200_000  # searched for the header
WORKBOOK_BYTES = 256 << 20  # unpacked
WORKBOOK_ROWS = 1 << 20  # Excel's own limit
WORKBOOK_COLUMNS = 1 << 14  # likewise
WORKBOOK_CELLS = 20_000_000


def too_many_rows(path: Path) -> CalrecError:
    return CalrecError(f"{path} has more than {ROWS:,} rows. Split it into one file a run.")


def line_too_long(path: Path) -> CalrecError:
    return CalrecError(
        f"{path} has a line of more than {LINE_LENGTH:,} characters, so it is not a table. "
        "Export it as CSV."
    )


def too_many_columns(path: Path) -> CalrecError:
    return CalrecError(f"{path} has more than {COLUMNS:,} columns. Give each reading its own row.")
