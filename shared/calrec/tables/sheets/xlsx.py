"""Excel's workbooks, through openpyxl."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, BinaryIO

import openpyxl

from calrec.tables.sheets.sheet import Sheet, starts_with_values


@contextmanager
def open_sheets(file: BinaryIO) -> Iterator[list[Sheet]]:
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with closing(book):
        yield [_sheet(worksheet) for worksheet in book.worksheets]


def _sheet(worksheet: Any) -> Sheet:
    worksheet.reset_dimensions()  # some writers state too few rows, which would drop the rest
    rows = partial(worksheet.iter_rows, values_only=True)
    return Sheet(worksheet.title, rows, lambda: starts_with_values(rows()))
