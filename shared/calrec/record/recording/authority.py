"""Whether a sender may record an event at all, whatever it says."""

from calrec.base.errors import CalrecError
from calrec.base.identity import DUTIES, Identity
from calrec.record.events.measurement import RunEvent, RunOpened
from calrec.record.events.payload import Payload

_PEOPLE = {"operator": "an operator", "signatory": "a signatory"}


def objection(role: str, kind: type[Payload], command: str | None = None) -> str | None:
    """Why the role may not record such an event, if it may not. `command` is what would have."""
    if kind.DUTY in DUTIES.get(role, ()):
        return None
    action = f"run `calrec {command}`" if command else f"record {kind.TYPE}"
    others = [words for other, words in _PEOPLE.items() if kind.DUTY in DUTIES[other]]
    if not others and kind.DUTY in DUTIES["owner"]:
        others = ["whoever holds the lab's folder"]
    advice = f" Ask {' or '.join(others)}." if others else ""
    return f"The role {role} may not {action}.{advice}"


def permit(sender: Identity, payload: Payload) -> None:
    if reason := objection(sender.role, type(payload)):
        raise CalrecError(reason)
    if sender.role == "bench" and isinstance(payload, RunEvent):
        if payload.run.rpartition("/")[0] != sender.name:
            raise CalrecError(
                f"Bench {sender.name!r} may only write to its own runs, whose ids are "
                f"'{sender.name}/' and a name without a slash."
            )
        if isinstance(payload, RunOpened) and payload.bench != sender.name:
            raise CalrecError(f"Bench {sender.name!r} may not open a run on {payload.bench!r}.")
