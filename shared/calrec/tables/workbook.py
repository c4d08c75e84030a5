"""A sheet of an xlsx workbook as lines of text, so that it meets the same rules as a CSV file."""

import datetime as dt
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from calrec.base.errors import CalrecError, suggestion
from calrec.tables import limits
from calrec.tables.options import ReadOptions

CELL_BREAK = "\x1f"  # XML cannot hold it, so no cell does
_BLOCK_ROWS = 10_000


@contextmanager
def open_sheet(
    path: Path, file: BinaryIO, size: int, options: ReadOptions
) -> Iterator[tuple[str, Iterator[tuple[str, int]]]]:
    """The sheet's title, and its lines in blocks."""
    import openpyxl

    with _guarded(path):
        unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        if unpacked > limits.WORKBOOK_BYTES:
            raise _too_large(path)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with closing(book):
        with _guarded(path):
            sheet = _choose(path, book.worksheets, options.sheet)
        yield sheet.title, _blocks(path, file, size, sheet, options.decimal or ".")


@contextmanager
def _guarded(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except CalrecError:
        raise
    except Exception as error:  # openpyxl passes on whatever zip and XML parsers raise
        raise CalrecError(
            f"{path} is not a readable xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from error


def _too_large(path: Path) -> CalrecError:
    return CalrecError(f"{path} is too large a workbook once unpacked. Save the sheet as CSV.")


def _choose(path: Path, sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state too few rows, which would drop the rest
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for names in (titles, map(str, range(1, len(sheets) + 1))):
            for sheet, name in zip(sheets, names, strict=True):
                if name.casefold() == wanted.strip().casefold():
                    return sheet
        raise CalrecError(
            f"{path} has no sheet {wanted!r}, only {', '.join(titles)}.{suggestion(wanted, titles)}"
        )
    filled = [sheet for sheet in sheets if _has_values(sheet)]
    if len(filled) > 1:
        names_found = ", ".join(sheet.title for sheet in filled)
        raise CalrecError(f"{path} has several sheets: {names_found}. Choose one with --sheet.")
    return (filled or sheets)[0]


def _has_values(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), limits.TITLE_LINES)
    return any(value is not None for row in rows for value in row)


def _blocks(
    path: Path, file: BinaryIO, size: int, sheet: Any, mark: str
) -> Iterator[tuple[str, int]]:
    rows = sheet.iter_rows(values_only=True)
    count = cells = done = 0
    while True:
        lines = []
        with _guarded(path):
            for row in islice(rows, _BLOCK_ROWS):
                count, cells = count + 1, cells + len(row)
                if count > limits.WORKBOOK_ROWS or cells > limits.WORKBOOK_CELLS:
                    raise _too_large(path)
                line = CELL_BREAK.join(_cell(value, mark) for value in row).rstrip(CELL_BREAK)
                if len(line) > limits.LINE_LENGTH:
                    raise limits.line_too_long(path)
                lines.append(line + "\n")
        if not lines:
            return
        done = max(done, min(file.tell(), size))
        yield "".join(lines), done


def _cell(value: object, mark: str) -> str:
    match value:
        case None:
            return ""
        case float():
            # With the mark that text cells use. The 0 keeps 19.965 from looking like thousands.
            digits = repr(value)
            return (digits + "0" if digits[-4:-3] == "." and "e" not in digits else digits).replace(
                ".", mark
            )
        case dt.date() | dt.time():
            return value.isoformat()
        case dt.timedelta():
            minutes, rest = divmod(value, dt.timedelta(minutes=1))
            return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    return " ".join(str(value).split())
