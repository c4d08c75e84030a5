"""Leaving out rows before their values are read: cut off, another channel, marked bad."""

import re

import numpy as np

from calrec.base.errors import CalrecError
from calrec.tables.fields import Field
from calrec.tables.options import ReadOptions
from calrec.tables.row_filter import OTHER_CHANNEL, OVERLOADED, UNBALANCED, RowFilter
from calrec.tables.rows import Mask, Rows, Strings, distinct
from calrec.tables.splitting import OVERLOAD, channel_key

_GOOD = {"b", "bal", "balanced", "ok", "good", "valid"}
_UNBALANCED = {"l", "h", "low", "high", "unbalanced"}
_COMPARED_ROWS = 1000


def may_be_cut(values: Strings, field: Field) -> bool:
    """Whether a file's very last cell could be the start of a longer one.

    It counts as whole only if it is written out as far as any cell above it.
    """
    *above, last = values[-_COMPARED_ROWS:].to_pylist()
    if field.kind in ("time", "date") and last.endswith("Z"):
        return False
    if field.kind == "number" and not re.search(r"[^-+\d]", last):
        return True  # 1 may be the start of 1.414
    if field.quantity == "current" or field.kind not in ("number", "time", "date"):
        # Settings and names keep no fixed width: 1.4 after 1.0 may be the start of 1.414.
        return last not in above or any(cell != last and cell.startswith(last) for cell in above)
    shape, shapes = _shape(last), {_shape(cell) for cell in above if cell}
    longer = any(other != shape and other.startswith(shape) for other in shapes)
    return longer or not any(shape.startswith(other) for other in shapes)


def _shape(cell: str) -> str:
    return re.sub(r"^\+?9+(?=[.,])", "9", re.sub(r"\d", "9", cell).replace("-", "+"))


def pick_channel(row_filter: RowFilter, values: Strings, wanted: str | None) -> Mask:
    """Keep one channel's rows. Returns the rows of all other channels."""
    names, which = distinct(values)
    row_filter.reject(
        np.array([not name for name in names])[which],
        "no channel",
        lambda _: "the channel is empty",
    )
    present = {channel_key(names[i]): names[i] for i in np.unique(which[row_filter.keep])}
    listed = ", ".join(list(present.values())[:20])
    if wanted is None and len(present) > 1:
        raise CalrecError(
            f"{row_filter.path} holds several channels: {listed}. Choose with --channel."
        )
    if wanted is None or not present:
        return np.zeros(len(which), np.bool_)
    if channel_key(wanted) not in present:
        raise CalrecError(f"{row_filter.path} has no channel {wanted!r}, only {listed}.")
    others: Mask = np.array([channel_key(name) != channel_key(wanted) for name in names])[which]
    row_filter.leave_out(others, OTHER_CHANNEL)
    return others


def pick_probe(row_filter: RowFilter, rows: Rows, options: ReadOptions, probes: int) -> Mask:
    """Keep one probe's rows where only their order tells whose they are. Returns the others."""
    wanted = channel_key(options.channel or "")
    if wanted not in map(str, range(1, probes + 1)):
        raise CalrecError(f"With --probes {probes}, choose one with --channel 1 to {probes}.")
    bounds = np.unique([0, *np.searchsorted(rows.lines, rows.header_lines), len(rows.lines)])
    for first, count in zip(bounds, np.diff(bounds), strict=False):
        if count % probes:
            raise row_filter.error(
                first,
                f"the {count} rows from here to the next header or the end are not whole rounds "
                f"of {probes} probes, so it is not certain which probe each belongs to. Check --probes, "
                "or remove the incomplete round.",
            )
    others: Mask = np.arange(len(rows.lines)) % probes != int(wanted) - 1
    row_filter.leave_out(others, OTHER_CHANNEL)
    return others


def apply_status(row_filter: RowFilter, values: Strings, field: Field) -> None:
    words, which = distinct(values)
    folded = [word.casefold() for word in words]
    row_filter.leave_out(np.array([word in _UNBALANCED for word in folded])[which], UNBALANCED)
    failed = [word == "e" or bool(OVERLOAD.fullmatch(word)) for word in folded]
    row_filter.leave_out(np.array(failed)[which], OVERLOADED)
    row_filter.reject(
        np.array([word not in _GOOD for word in folded])[which],
        "unknown status",
        lambda row: (
            f"the status {words[which[row]][:40]!r} is none of B, OK, L, H and E "
            f"(--column {field.name}=none ignores the column)"
        ),
    )
