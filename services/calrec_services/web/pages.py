"""The pages, and what each needs beside the answer to the question of its name."""

from collections.abc import Callable

from calrec.lab.lab import Lab, Row
from calrec.queries.lookup import one
from calrec_services.web.questions import QUESTIONS, Asked


def _nothing(lab: Lab, asked: Asked, found: Row) -> Row:
    return {}


def _calibration(lab: Lab, asked: Asked, found: Row) -> Row:
    return {name: QUESTIONS[name].answer(lab, asked) for name in ("budget", "quality")}


def _certificate(lab: Lab, asked: Asked, found: Row) -> Row:
    return {"row": one(lab, "certificate", asked.id)}


def _trace(lab: Lab, asked: Asked, found: Row) -> Row:
    """Once the result has moved on, a run's page of today would not show what was certified."""
    certificate = found["certificate"]
    current = one(lab, "calibration", certificate["calibration"])["result"]
    return {"then": None if current == certificate["result"] else certificate["position"]}


def _flags(lab: Lab, asked: Asked, found: Row) -> Row:
    accepted = {
        (row["calibration"], each["check"]): row["number"]
        for row in lab.select("certificates", status="valid")
        for each in row["accepted"]
    }
    rows = [
        flag | {"accepted_on": accepted.get((flag["calibration"], flag["check"]))}
        for flag in reversed(found["flags"])
    ]
    return {"rows": sorted(rows, key=lambda r: (bool(r["accepted_on"]), r["status"] != "fail"))}


def _history(lab: Lab, asked: Asked, found: Row) -> Row:
    points = [
        entry | point | {"checks": "failed" if entry["failed"] else None}
        for entry in reversed(found["calibrations"])
        for point in entry["points"]
    ]
    return {"item": one(lab, "thermometer", asked.id), "points": points}


def _chart(lab: Lab, asked: Asked, found: Row) -> Row:
    runs = [run for chart in found["charts"] for run in chart["runs"]]
    return {"runs": sorted(runs, key=lambda run: run["started_at"], reverse=True)}


PAGES: dict[str, Callable[[Lab, Asked, Row], Row]] = {
    **dict.fromkeys(("benches", "calibrations", "runs", "certificates", "equipment"), _nothing),
    **dict.fromkeys(("run", "drift", "search"), _nothing),
    "calibration": _calibration,
    "certificate": _certificate,
    "trace": _trace,
    "flags": _flags,
    "history": _history,
    "chart": _chart,
}
