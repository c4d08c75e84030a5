"""Opening a batch: its new thermometers, a calibration for each, and who is on which channel."""

from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import ValidationError

from calrec.actions.batches.sheet import SheetRow, read_sheet
from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.base.model import explain
from calrec.base.shell import quote
from calrec.domain.equipment import Thermometer
from calrec.lab.lab import Lab
from calrec.record.events.batches import BatchListed, BatchMember
from calrec.record.events.drafts import Draft
from calrec.record.events.equipment import ThermometerRegistered
from calrec.record.events.measurement import (
    CalibrationOpened,
    FileImported,
    Job,
    RunSetup,
    RunVoided,
)
from calrec.record.events.payload import Payload
from calrec.record.ledger.ledger import Ledger
from calrec.record.recording.rules import dry_run
from calrec.tables.options import ReadOptions
from calrec.tables.splitting import channel_key


class OpenedProbe(Answer):
    channel: str
    thermometer: str
    calibration: str
    registered: bool  # by this sheet


class OpenedBatch(Answer):
    batch: str
    added: bool  # False if the record already said all of this
    reference: str | None
    reference_channel: str | None
    calibrations: list[OpenedProbe]
    unread_columns: str | None
    voided: list[str]  # runs that an earlier sheet gave to the wrong probe or reference


def open_batch(
    lab: Lab,
    name: str,
    path: Path,
    options: ReadOptions,
    job_for: Callable[[str], Job],
    by: str,
    *,
    keep_runs: bool = False,
) -> OpenedBatch:
    """All of it or none. A row's own cells take the place of what `job_for` its thermometer says."""
    sheet, ledger = read_sheet(path, options), lab.ledger()
    reference, probes = sheet.reference, list[OpenedProbe]()
    reason, place = f"Listed in {path.name}, for batch {name}.", str(path)

    voided: list[str] = []

    def payloads() -> Iterator[Payload]:
        nonlocal place
        if reference:
            place = reference.place
            _check_agrees(ledger, reference)
        for row in sheet.probes:
            place, new = row.place, not ledger.has("thermometer", row.thermometer)
            if new:
                yield ThermometerRegistered(item=_new_thermometer(row), by=by, reason=reason)
            else:
                _check_agrees(ledger, row)
            job = Job.model_validate(dict(job_for(row.thermometer)) | row.job)
            yield (opened := CalibrationOpened(calibration=f"{name}-{job.thermometer}", job=job))
            probes.append(
                OpenedProbe(
                    channel=row.channel or "",
                    thermometer=job.thermometer,
                    calibration=opened.calibration,
                    registered=new,
                )
            )
        place = str(path)
        listed = BatchListed(
            batch=name,
            members=tuple(
                BatchMember(calibration=p.calibration, channel=p.channel) for p in probes
            ),
            reference=reference.thermometer if reference else None,
            reference_channel=reference.channel if reference else None,
        )
        for run in () if keep_runs else list(_misattributed(ledger, listed)):
            voided.append(run)
            yield RunVoided(run=run, by=by, reason=f"Read by a sheet that {path.name} corrects.")
        yield listed

    try:
        drafts = dry_run(ledger, map(Draft, payloads()))
    except (CalrecError, ValidationError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else error
        raise CalrecError(f"{place}: {cause} Nothing was recorded.") from None
    return OpenedBatch(
        batch=name.strip(),
        added=bool(lab.submit(drafts)),
        reference=reference.thermometer if reference else None,
        reference_channel=reference.channel if reference else None,
        calibrations=probes,
        unread_columns=sheet.unread,
        voided=voided,
    )


def _misattributed(ledger: Ledger, listed: BatchListed) -> Iterator[str]:
    """Runs from a channel, or against a reference, that the batch no longer has for that probe."""
    if (earlier := ledger.latest(listed.subject, BatchListed)) is None:
        return
    old, channels = earlier.payload, {m.calibration: _key(m.channel) for m in listed.members}
    other_reference = (old.reference, _key(old.reference_channel)) != (
        listed.reference,
        _key(listed.reference_channel),
    )
    for member in (each for each in old.members if each.calibration in channels):
        moved = channels[member.calibration] != _key(member.channel)
        for _, setup in ledger.members(f"calibration/{member.calibration}", "run", RunSetup):
            imports = ledger.facts(setup.subject, FileImported)
            # A bench does not say which channel it read.
            of_batch = all(
                _key(f.payload.options.get("channel")) == _key(member.channel) for f in imports
            )
            wrong = moved or (other_reference and setup.reference == old.reference is not None)
            own = setup.calibration == member.calibration
            if own and of_batch and wrong and not ledger.is_void(setup.run):
                yield setup.run


def _key(channel: str | None) -> str:
    return channel_key(channel or "")


def _new_thermometer(row: SheetRow) -> Thermometer:
    if missing := [key for key in ("kind", "nominal_ohm") if key not in row.item]:
        raise CalrecError(
            f"thermometer {row.thermometer!r} is new, so its row needs {' and '.join(missing)}. "
            "An industrial Pt100 has the kind 'industrial' and the nominal_ohm 100."
        )
    return Thermometer.model_validate({"id": row.thermometer, **row.item})


def _check_agrees(ledger: Ledger, row: SheetRow) -> None:
    """Another serial under a known id is most likely another probe."""
    known = ledger.get("thermometer", row.thermometer, ThermometerRegistered).payload.item
    for key, value in row.item.items():
        if (registered := getattr(known, key)) != value:
            setting = quote(f"{key}={value}")
            was = f"no {key}" if registered is None else f"the {key} {registered!r}"
            raise CalrecError(
                f"{known.id!r} is registered with {was}, and not {value!r}. If this is another "
                f"thermometer, give it another id. If not, first: calrec correct equipment "
                f"{quote(known.id)} --set {setting} --reason TEXT."
            )
