"""Making a lab from an export, and going on from a record that is not the latest there was."""

import contextlib
import datetime as dt
import re
from collections.abc import Sequence
from pathlib import Path

from calrec.actions.new_lab import create_lab_folder
from calrec.audit.chain import chained
from calrec.audit.jsonl import copy_into, events_in
from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.lab.continuity import Loss, Shortened, find_loss
from calrec.lab.lab import Lab
from calrec.record.events.custody import ClockConfirmed, LabRestored, LostCertificate, Origin
from calrec.record.events.decisions import CertificateWithdrawn
from calrec.record.events.drafts import Draft, encode
from calrec.record.events.envelope import Event
from calrec.record.recording.recorder import Batch, Recorder, Submission
from calrec.record.store.database import remove
from calrec.record.store.store import Store
from calrec.site.folder import Folder, os_user
from calrec.site.witness import Witness

_ANY_AGE_DAYS = 100_000  # A backup may be of any age.


def restore(archive: Path, folder: Path, timezone: str | None = None) -> Folder:
    def fill(store: Store) -> str:
        with archive.open("rb") as file:
            copy_into(store, chained(events_in(file, str(archive))))
        if not (created := store.events(["lab:created"])):
            raise CalrecError(f"{archive} holds no record.")
        return str(created[0].fields["lab"])

    return create_lab_folder(folder, fill, timezone, restored=True)


def confirm_clock(lab: Lab, today: dt.date, by: str, reason: str) -> bool:
    return bool(lab.submit([Draft(ClockConfirmed(today=today, by=by, reason=reason))]))


def sequence_of(number: str | None) -> int | None:
    if number is None:
        return None
    if not (found := re.fullmatch(r"(?:.*-)?([0-9]{1,8})", number.strip())):
        raise CalrecError(f"{number!r} is not a certificate's number, such as CERT-00012.")
    return int(found[1])


def state_restoration(
    lab: Lab, origin: Origin | None, last_sequence: int | None, by: str, reason: str
) -> None:
    """For a record in which nothing shows a loss."""
    restored = LabRestored(
        origin=origin or "restored", last_sequence=last_sequence, by=by, reason=reason
    )
    lab.submit([Draft(restored)])


def give_up_loss(
    folder: Folder, last_sequence: int | None, by: str | None, reason: str
) -> Loss | None:
    """Record what the record lacks, so that it can go on. None if it is not known to lack any."""
    if not folder.events.exists() or (lock := folder.try_lock(folder.events)) is None:
        return None
    with contextlib.ExitStack() as stack:
        stack.callback(lock.release)
        store = stack.enter_context(contextlib.closing(Store(folder.events)))
        if (loss := find_loss(folder, store)) is None:
            return None
        if folder.shared_bus:
            raise Shortened(loss, folder)
        recorder, batch = decide_loss(store, loss, by, reason, last_sequence)
        recorder.commit(batch)
        start_afresh(folder, batch.events)
        return loss


def decide_loss(
    store: Store, loss: Loss, by: str | None, reason: str, last_sequence: int | None = None
) -> tuple[Recorder, Batch]:
    """Lost numbers stay used, and what was withdrawn or replaced does not become valid again."""
    recorder, by = Recorder(store, _ANY_AGE_DAYS), by or os_user()
    restored = LabRestored(
        origin="shortened",
        reached=loss.reached,
        lost=tuple(
            LostCertificate(
                number=each.number, sequence=each.sequence, calibration=each.calibration
            )
            for each in loss.issued
        ),
        affected=tuple(loss.affected),
        last_sequence=last_sequence,
        by=by,
        reason=reason,
    )
    ended = {each.replaces: f"Replaced by {each.number}." for each in loss.issued if each.replaces}
    ended |= {each.number: each.note for each in loss.withdrawn}
    lost = {each.number for each in loss.issued}  # Here such a number may be another certificate's.
    withdrawals = [
        CertificateWithdrawn(number=number, by=by, reason=f"As in the lost events. {note}"[:4000])
        for number, note in ended.items()
        if recorder.ledger.has("certificate", number) and number not in lost
    ]
    message = encode([Draft(each) for each in (restored, *withdrawals)])
    batch = recorder.decide([Submission(Identity("owner", os_user()), message)])
    if batch.refusals:
        raise CalrecError(batch.refusals[0].reason)
    return recorder, batch


def start_afresh(folder: Folder, committed: Sequence[Event]) -> None:
    """Drop what the folder remembers of the events that were given up."""
    with folder.locked(folder.views):
        remove(folder.views)
    witness = Witness(folder)
    witness.forget()
    witness.advance(committed)
