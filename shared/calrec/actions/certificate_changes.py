"""What a replacement certificate says has changed."""

from collections.abc import Iterator

from calrec.audit.comparison import compare
from calrec.certificates.content import Content
from calrec.certificates.wording import found_and_left
from calrec.domain.method.parameters import differences
from calrec.record.ledger.ledger import Ledger
from calrec.record.standing.particulars import changed_particulars


def changes(ledger: Ledger, old: Content, new: Content) -> Iterator[str]:
    if old.method != new.method:
        parameters = differences(*(ledger.method(each.method).parameters for each in (old, new)))
        listed = "; ".join(f"{each.parameter} from {each.old} to {each.new}" for each in parameters)
        yield f"The method is {new.method} in place of {old.method}: {listed or 'no parameter differs'}."
    yield from changed_particulars(old.particulars, new.particulars)
    were = list(found_and_left(old))
    if old.result.anneals and not new.result.anneals:
        yield "No anneal is stated any longer."
    for label, said in found_and_left(new) if were or new.result.anneals else ():
        if (label, said) not in were:
            yield f"{label}, as now stated: {said}"
    details, earlier = dict(new.lab or ()), dict(old.lab or ())
    if keys := [key.replace("_", " ") for key in details if details[key] != earlier.get(key)]:
        which = f"have changed: {', '.join(keys)}" if old.lab else "are now given"
        yield f"The laboratory's details {which}."
    stated = {point.point: point.expanded_u_mk for point in old.stated.points}
    if moved := [
        f"at {point.point} from {stated[point.point]} to {point.expanded_u_mk} mK"
        for point in new.stated.points
        if stated.get(point.point, point.expanded_u_mk) != point.expanded_u_mk
    ]:
        yield f"U changes {', '.join(moved)}."
    if old.stated.verdict and new.stated.verdict not in (None, old.stated.verdict):
        yield f"The IEC 60751 verdict is '{new.stated.verdict}' in place of '{old.stated.verdict}'."
    if old.result.budget.runs != new.result.budget.runs:
        yield "The results rest on other runs."
    change = compare(old.result, new.result).movement
    if change.shift_mk is None:
        yield "The coefficients cover another range."
    elif abs(change.shift_mk) >= 0.0005:
        yield f"Temperatures move by up to {change.shift_mk:+.3f} mK, at {change.at_t90_c:.0f} °C."
    else:
        yield "Temperatures are unchanged."
    before_mk, after_mk = change.u_before_mk, change.u_after_mk
    if before_mk and after_mk is not None and abs(after_mk - before_mk) >= 0.005:
        yield f"u changes most from {before_mk:.2f} to {after_mk:.2f} mK."
