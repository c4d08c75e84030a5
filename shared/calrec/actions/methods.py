"""Registering and adopting methods."""

import itertools
from collections.abc import Sequence

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.domain.method import Method
from calrec.domain.method.parameters import Change, differences
from calrec.lab.lab import Lab, Progress
from calrec.queries.methods import VERSIONED, means_recommended, named, resolve
from calrec.record.events.decisions import MethodAdopted, MethodRegistered
from calrec.record.events.drafts import Draft
from calrec.record.ledger.ledger import Ledger


class MethodRegistration(Answer):
    name: str
    changes: list[Change]  # from the method in force


def register(
    lab: Lab, name: str, source: str | None, settings: Sequence[str], by: str, reason: str
) -> MethodRegistration:
    ledger = lab.ledger()
    method = resolve(ledger, source, settings)
    if not ledger.has("method", name):
        lab.submit([Draft(MethodRegistered(name=name, parameters=method, by=by, reason=reason))])
    elif ledger.method(name).parameters != method:
        raise CalrecError(f"The method {name!r} exists with other parameters. Choose a new name.")
    return MethodRegistration(name=name, changes=differences(ledger.method().parameters, method))


def adopt(lab: Lab, name: str, by: str, reason: str, progress: Progress | None = None) -> bool:
    """False if it was in force already. The recommended method is registered in the same step."""
    ledger, drafts = lab.ledger(), []
    if means_recommended(ledger, name):
        method = resolve(ledger, name)
        name = _name_for(ledger, method)
        if not ledger.has("method", name):
            drafts = [Draft(MethodRegistered(name=name, parameters=method, by=by, reason=reason))]
    else:
        named(ledger, name)
    added = lab.submit([*drafts, Draft(MethodAdopted(name=name, by=by, reason=reason))], progress)
    lab.settle(None, progress)  # what an interrupted adoption left
    return bool(added)


def _name_for(ledger: Ledger, method: Method) -> str:
    if ledger.method().parameters == method:
        return ledger.method().name
    names = itertools.chain([VERSIONED], (f"{VERSIONED}-{n}" for n in itertools.count(2)))
    return next(
        name
        for name in names
        if not ledger.has("method", name) or ledger.method(name).parameters == method
    )
