"""The routes. Each borrows the lab, gives it back, and only then renders or draws."""

import contextlib
import csv
import io
import mimetypes
import re
from collections.abc import Iterator
from functools import partial
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from calrec.base.answers import to_json
from calrec.base.errors import CalrecError, suggestion
from calrec.bus.client import Unavailable
from calrec.certificates.content import SUFFIXES
from calrec.certificates.issued import document
from calrec.lab.lab import Lab
from calrec.lab.past import Past
from calrec.lab.period import position_as_of
from calrec.lab.pool import LabPool
from calrec.plots.catalog import FORMATS, PLOTS
from calrec.queries import readings
from calrec.queries.attachments import attachment
from calrec_services.session import Session
from calrec_services.web.pages import PAGES, Page, home
from calrec_services.web.questions import QUESTIONS, Asked
from calrec_services.web.rendering import render

# matplotlib styles each element of an SVG in place. A plot can still run and load nothing.
_PLOT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
_CSV_ROWS_AT_ONCE = 5000


def application(pool: LabPool[Session], lab_name: str) -> Starlette:
    site = _Site(pool, lab_name)
    routes = [
        Route("/", partial(site.page, "benches", home)),
        *(Route(f"/{name}", partial(site.page, name, page)) for name, page in PAGES.items()),
        *(Route(f"/api/{name}", partial(site.answer, name)) for name in QUESTIONS),
        Route("/readings", site.readings),
        Route("/api/readings", site.readings),
        Route("/readings.csv", site.readings_csv),
        Route("/document", site.document),
        Route("/attachment", site.attachment),
        *(
            Route(f"/plot/{kind}.{format}", partial(site.plot, kind, format))
            for kind in PLOTS
            for format in FORMATS
        ),
        Mount("/static", StaticFiles(packages=[("calrec_services.web", "static")])),
    ]
    handlers = {HTTPException: site.error, Exception: site.error}
    return Starlette(routes=routes, exception_handlers=handlers)


def _asked(request: Request, *allowed: str) -> Asked:
    """A misspelt filter or `as_of` must not pass for an answer to what was meant."""
    allowed = (*allowed, "as_of")
    for key in request.query_params:
        if key not in allowed:
            raise HTTPException(400, f"Unknown parameter {key!r}.{suggestion(key, allowed)}")
    return Asked(dict(request.query_params))


def _attachment(name: str) -> dict[str, str]:
    name = re.sub(r'[\\/:*?"<>|]', "_", name)
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


class _Site:
    def __init__(self, pool: LabPool[Session], lab_name: str) -> None:
        self._pool, self._lab_name = pool, lab_name

    @contextlib.contextmanager
    def _lab(self, asked: Asked) -> Iterator[Lab]:
        status = 503  # what an error means depends on how far we have got
        try:
            with self._pool.borrow() as present:
                lab: Lab = present
                if when := asked.get("as_of"):
                    status = 400
                    lab = Past(lab, position_as_of(lab.record, when, lab.timezone))
                status = 404
                yield lab
        except CalrecError as error:
            status = 503 if isinstance(error, Unavailable) else status
            raise HTTPException(status, str(error)) from None

    def _html(self, page: str, asked: Asked, status: int = 200, **values: object) -> Response:
        return HTMLResponse(render(page, asked, lab_name=self._lab_name, **values), status)

    def page(self, name: str, page: Page, request: Request) -> Response:
        asked = _asked(request, *QUESTIONS[name].parameters, "q", "page")
        with self._lab(asked) as lab:
            found, beside = page(lab, asked)
        return self._html(name, asked, 200, found=to_json(found), **beside)

    def answer(self, name: str, request: Request) -> Response:
        asked = _asked(request, *QUESTIONS[name].parameters)
        with self._lab(asked) as lab:
            found = QUESTIONS[name].answer(lab, asked)
        return JSONResponse(to_json(found))

    def plot(self, kind: str, format: str, request: Request) -> Response:
        asked = _asked(request, "id")
        with self._lab(asked) as lab:
            loaded = PLOTS[kind].load(lab, asked.id)
        try:
            picture = PLOTS[kind].render(loaded, format)
        except CalrecError as error:
            raise HTTPException(404, str(error)) from None
        headers = {"Content-Security-Policy": _PLOT_POLICY}
        if format != "svg":
            headers |= _attachment(f"{kind} {asked.id}.{format}")
        return Response(picture, headers=headers, media_type=FORMATS[format])

    def readings(self, request: Request) -> Response:
        asked = _asked(request, "id", "first", "count")
        first, count = asked.number("first", 0, 0), asked.number("count", 100, 1, 10_000)
        with self._lab(asked) as lab:
            log = readings.run_readings(lab, asked.id)
        found = to_json(readings.page(log, first, count))
        if _wants_json(request):
            return JSONResponse(found)
        return self._html("readings", asked, found=found)

    def readings_csv(self, request: Request) -> Response:
        asked = _asked(request, "id")
        with self._lab(asked) as lab:
            log = readings.run_readings(lab, asked.id)
        headers = _attachment(f"readings {log.facts.id}.csv")
        return StreamingResponse(_csv(log), headers=headers, media_type="text/csv")

    def document(self, request: Request) -> Response:
        asked = _asked(request, "id", "format")
        if (format := asked.get("format") or "") not in SUFFIXES:
            raise HTTPException(400, f"format must be one of {', '.join(SUFFIXES)}.")
        with self._lab(asked) as lab:
            content = document(lab, asked.id, format)
        media_type = mimetypes.guess_type(f"document{SUFFIXES[format]}")[0]
        return Response(content, 200, _attachment(asked.id + SUFFIXES[format]), media_type)

    def attachment(self, request: Request) -> Response:
        """Always a download: a page among the lab's files must not run as one of ours."""
        asked = _asked(request, "id", "number")
        with self._lab(asked) as lab:
            found = attachment(lab, asked.id, asked.get("number"))
        headers = _attachment(found.file.name)
        return Response(found.content, 200, headers, "application/octet-stream")

    def error(self, request: Request, error: Exception) -> Response:
        status, message = 500, "This could not be shown. The output of `calrec web` says why."
        if isinstance(error, HTTPException):
            status, message = error.status_code, error.detail
        if _wants_json(request):
            return JSONResponse({"error": message}, status)
        return self._html("error", Asked({}), status, message=message, code=status)


def _wants_json(request: Request) -> bool:
    return str(request.scope["path"]).startswith("/api/")


def _csv(log: readings.RunReadings) -> Iterator[str]:
    """Numbers, times and our own words only: no user's text that a spreadsheet could run."""
    yield ",".join(readings.COLUMNS) + "\n"
    for start in range(0, len(log.readings), _CSV_ROWS_AT_ONCE):
        text = io.StringIO()
        rows = log.rows(slice(start, start + _CSV_ROWS_AT_ONCE))
        csv.writer(text, lineterminator="\n").writerows(rows)
        yield text.getvalue()
