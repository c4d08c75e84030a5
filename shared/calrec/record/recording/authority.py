"""Whether a sender may record an event at all, whatever it says."""

from calrec.base.errors import CalrecError
from calrec.base.identity import DUTIES, Identity
from calrec.record.events.measurement import RunEvent, RunOpened
from calrec.record.events.payload import Payload


def permit(sender: Identity, payload: Payload) -> None:
    if payload.DUTY not in DUTIES.get(sender.role, ()):
        raise CalrecError(f"The role {sender.role!r} may not record {payload.TYPE}.")
    if sender.role == "bench" and isinstance(payload, RunEvent):
        if payload.run.rpartition("/")[0] != sender.name:
            raise CalrecError(
                f"Bench {sender.name!r} may only write to its own runs, whose ids are "
                f"'{sender.name}/' and a name without a slash."
            )
        if isinstance(payload, RunOpened) and payload.bench != sender.name:
            raise CalrecError(f"Bench {sender.name!r} may not open a run on {payload.bench!r}.")
