"""Answers into HTML."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast
from urllib.parse import urlencode

import jinja2

from calrec.base.table import Column, R, Table, day, joined, micro, minute
from calrec.lab.period import ago
from calrec.queries.search import folded
from calrec_services.web.questions import Asked

PAGE_ROWS = 50
# A kind of thing → the page that shows one, and the parameter that names it there
_HOMES = {
    **{kind: (kind, "id") for kind in ("batch", "calibration", "certificate", "run")},
    "thermometer": ("history", "id"),
    "resistor": ("drift", "id"),
    "bench": ("runs", "bench"),
    "cell": ("runs", "cell"),
    "bridge": ("equipment", "q"),
}
_WORDS: dict[str, str | Callable[[Any], str]] = {
    "text": "",
    "status": "",
    "day": day,
    "minute": minute,
    "ago": ago,
    "list": joined,
}


def _number(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec)


class Links:
    """The addresses on one page. They keep its `as_of`, so a look at the past stays there."""

    def __init__(self, path: str, asked: Asked) -> None:
        self._path, self._asked = path, asked

    def to(self, path: str, **parameters: object) -> str:
        parameters = {"as_of": self._asked.get("as_of")} | parameters
        query = urlencode({key: value for key, value in parameters.items() if value is not None})
        return f"/{path}?{query}" if query else f"/{path}"

    def of(self, kind: str, name: str) -> str:
        path, key = _HOMES[kind]
        return self.to(path, **{key: name})

    def here(self, **changes: object) -> str:
        return self.to(self._path, **{**self._asked.given, **changes})

    def json(self) -> str:
        given = {k: v for k, v in self._asked.given.items() if k != "page"}
        return self.to(
            f"api/{self._path}", **given | ({} if self._path == "search" else {"q": None})
        )


class Paging(NamedTuple):
    page: int
    pages: int
    total: int  # rows


def _paged(
    table: Table[R], asked: Asked, filtered: bool = True, total: int | None = None
) -> tuple[Table[R], Paging]:
    """One page of those rows that have the text `q` in a column of words.

    With `total`, the table need only reach as far as that page.
    """
    if filtered and (wanted := folded(asked.get("q") or "")):
        words = [column for column in table.columns if not column.numeric]
        kept = [row for row in table.rows if any(wanted in folded(c.text(row)) for c in words)]
        table = replace(table, rows=kept, empty="Nothing matches.")
    total = len(table.rows) if total is None else total
    pages = max(-(-total // PAGE_ROWS), 1)
    page = min(asked.number("page", 1, 1), pages)
    shown = table.rows[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]
    return replace(table, rows=shown), Paging(page, pages, total)


def _column(title: str, key: str, form: str) -> Column[Mapping[str, object]]:
    """From a template's short form, which parts.html explains."""
    if form in _WORDS or form in _HOMES:
        link = form if form in _HOMES else ""
        return Column(title, lambda row: row[key], _WORDS.get(form, ""), form == "status", link)
    if form.startswith("µ"):
        return Column(title, lambda row: micro(cast("float | None", row[key])), form[1:])
    return Column(title, lambda row: row[key], form)


def _tabled(
    rows: Iterable[Mapping[str, object]], columns: Sequence[tuple[str, str, str]], empty: str = ""
) -> Table[Mapping[str, object]]:
    return Table([_column(*column) for column in columns], list(rows), empty=empty)


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("calrec_services.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"number": _number, "minute": minute, "paged": _paged, "tabled": _tabled}
_TEMPLATES.tests["timed"] = lambda column: column.format in (day, minute, ago)


def render(page: str, asked: Asked, **values: object) -> str:
    now = f"{dt.datetime.now(dt.UTC):%Y-%m-%d %H:%M:%S}"
    template = _TEMPLATES.get_template(f"{page}.html")
    return template.render(page=page, asked=asked, links=Links(page, asked), now=now, **values)
