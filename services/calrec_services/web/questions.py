"""What can be asked. Each answer is the JSON under /api/, and what its page is made from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from starlette.exceptions import HTTPException

from calrec.audit.trace import trace
from calrec.certificates.issued import issued_content
from calrec.lab.lab import Lab, Row
from calrec.queries import budget, flags, quality, standards
from calrec.queries.benches import benches
from calrec.queries.calibration import calibration, result_of
from calrec.queries.history import history
from calrec.queries.lookup import known, one
from calrec.queries.run import run
from calrec.queries.search import search


@dataclass(frozen=True)
class Asked:
    """A request's parameters. Ids go here, since a browser rewrites . and .. in a path."""

    given: Mapping[str, str]

    @property
    def id(self) -> str:
        if name := self.get("id"):
            return name
        raise HTTPException(400, "Say which one, with ?id=.")

    def get(self, key: str) -> str | None:
        return self.given.get(key) or None

    def number(self, key: str, default: int, least: int, most: int = 10**15) -> int:
        text = self.get(key) or str(default)
        if not (text.isascii() and text.isdigit() and least <= int(text[:20]) <= most):
            raise HTTPException(400, f"{key} must be a whole number from {least} to {most}.")
        return int(text[:20])


@dataclass(frozen=True)
class Question:
    answer: Callable[[Lab, Asked], Row]
    parameters: tuple[str, ...] = ("id",)


def _listing(view: str, *filters: str) -> Question:
    def answer(lab: Lab, asked: Asked) -> Row:
        rows = lab.select(view, **{kind: known(lab, kind, asked.get(kind)) for kind in filters})
        return {view: sorted(rows, key=lambda row: row.get("sequence", 0))}

    return Question(answer, filters)


def _by_id(query: Callable[[Lab, str], Row]) -> Question:
    return Question(lambda lab, asked: query(lab, asked.id))


def _budget(lab: Lab, name: str) -> Row:
    row, computed = result_of(lab, name)
    return {"calibration": row["calibration"], **budget.budget(computed.result)}


def _certificate(lab: Lab, number: str) -> Row:
    row, content = one(lab, "certificate", number), issued_content(lab, number)
    return content.with_standing(row["status"], row["note"])


def _flags(lab: Lab, asked: Asked) -> Row:
    return {"flags": flags.flags(lab, asked.get("calibration"), asked.get("thermometer"))}


QUESTIONS = {
    "benches": Question(lambda lab, asked: {"benches": benches(lab)}, ()),
    "calibrations": _listing("calibrations", "thermometer"),
    "runs": _listing("runs", "calibration", "bench", "cell"),
    "certificates": _listing("certificates", "thermometer"),
    "equipment": _listing("equipment"),
    "flags": Question(_flags, ("calibration", "thermometer")),
    "calibration": _by_id(calibration),
    "budget": _by_id(_budget),
    "quality": _by_id(quality.quality),
    "run": _by_id(run),
    "certificate": _by_id(_certificate),
    "trace": Question(lambda lab, asked: trace(lab, asked.id, asked.get("value")), ("id", "value")),
    "history": _by_id(history),
    "chart": _by_id(lambda lab, name: {"thermometer": name, "charts": flags.charts(lab, name)}),
    "drift": _by_id(standards.drift),
    "search": Question(lambda lab, asked: {"matches": search(lab, asked.get("q") or "")}, ("q",)),
}
