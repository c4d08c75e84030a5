"""Answers into HTML."""

import datetime as dt
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlencode

import jinja2

from calrec.lab.lab import Row
from calrec.lab.period import ago
from calrec.queries.search import folded
from calrec_services.web.questions import Asked

PAGE_ROWS = 50
# A kind of thing → the page that shows one, and the parameter that names it there
_HOMES = {
    **{kind: (kind, "id") for kind in ("calibration", "certificate", "run")},
    "thermometer": ("history", "id"),
    "resistor": ("drift", "id"),
    "bench": ("runs", "bench"),
    "cell": ("runs", "cell"),
    "bridge": ("equipment", "q"),
}


def _number(value: float | None, spec: str) -> str:
    """By a format specification; a leading µ turns a unit into its millionths."""
    if value is None:
        return "–"
    return format(1e6 * value, spec[1:]) if spec.startswith("µ") else format(value, spec)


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


def _paged(rows: Iterable[Row], asked: Asked, keys: Iterable[str]) -> Row:
    """One page of those rows that have the text `q` in one of these columns."""
    wanted, keys = folded(asked.get("q") or ""), list(keys)
    kept = [
        row
        for row in rows
        if not (wanted and keys) or any(wanted in folded(str(row[key] or "")) for key in keys)
    ]
    pages = max(-(-len(kept) // PAGE_ROWS), 1)
    page = min(asked.number("page", 1, 1), pages)
    shown = kept[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]
    return {"rows": shown, "page": page, "pages": pages, "total": len(kept)}


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("calrec_services.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"number": _number, "ago": ago, "paged": _paged}


def render(page: str, asked: Asked, **values: Any) -> str:
    now = f"{dt.datetime.now(dt.UTC):%Y-%m-%d %H:%M:%S}"
    template = _TEMPLATES.get_template(f"{page}.html")
    return template.render(page=page, asked=asked, links=Links(page, asked), now=now, **values)
