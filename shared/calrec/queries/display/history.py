"""A thermometer's Rtpw as each calibration found it and left it."""

from calrec.base.table import Column, Table
from calrec.queries.history import History, HistoryEntry


def found_and_left_table(history: History) -> Table[HistoryEntry]:
    columns: list[Column[HistoryEntry]] = [
        Column("Calibration", lambda e: e.calibration, link="calibration"),
        Column("As found / Ω", lambda e: e.as_found_ohm, ".7f"),
        Column("Shift / mK", lambda e: e.as_found_shift_mk, "+z.2f"),
        Column("Since", lambda e: e.previous),
        Column("Anneals", lambda e: e.anneals or None, "d"),
        Column("As left / Ω", lambda e: e.as_left_ohm, ".7f"),
        Column("Change / mK", lambda e: e.as_left_change_mk, "+z.2f"),
    ]
    rows = [entry for entry in history.calibrations if entry.as_found_ohm or entry.anneals]
    return Table(columns, rows, "Rtpw as found and as left")
