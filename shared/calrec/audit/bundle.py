"""One certificate's evidence in a ZIP file, which can be checked with no lab and no bus."""

import heapq
import json
import re
import time
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path

import msgspec
from msgspec.structs import asdict, replace

from calrec.audit.chain import Broken
from calrec.audit.jsonl import copy_into, events_in, line_of
from calrec.audit.recompute import Recomputation
from calrec.audit.trace.walk import attachment, evidence
from calrec.audit.verify import Anchor, Verification, recomputed
from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.base.files import replacing
from calrec.certificates.content import SUFFIXES, Content
from calrec.lab.lab import Lab, Progress
from calrec.queries.certificates import certificate_from_events
from calrec.record.events.envelope import DIGEST_BYTES, GENESIS, Event, link
from calrec.record.events.equipment import CertificateFileAttached
from calrec.record.events.names import READINGS
from calrec.record.ledger.ledger import Ledger
from calrec.record.store.interface import Record, all_digests, whole
from calrec.record.store.kept_files import content_of, parts_of
from calrec.record.store.store import Store

FORMAT = "calrec-bundle-1"
MAX_BYTES = 2 << 30
_POSITION = attrgetter("position")
_STANDARDS = "standards/"


class _Manifest(Answer):
    format: str = FORMAT
    certificate: str
    status: str | None = None
    note: str | None = None


class BundledFile(Answer):
    """The file of a standard's certificate."""

    path: str  # in the bundle
    sha256: str
    anchored: bool  # False if it was attached after the certificate's head and every checkpoint


class BundleVerification(Verification):
    """Its head and position are those on the certificate."""

    certificate: str
    rtpw_ohm: float | None
    coefficients: dict[str, float]
    status_when_packed: str | None  # the lab's own word, which is not in the chain
    note_when_packed: str | None
    files: list[BundledFile]


def _issuing(record: Record, number: str) -> Event:
    return record.about([f"certificate/{number}"])[0]


def _evidence(lab: Lab, number: str, customer: str | None) -> dict[str, Event]:
    record, issued = lab.record, _issuing(lab.record, number)
    events = evidence(record, [issued.fields["result"]])
    for reference in [
        e.fields["number"] for e in events.values() if e.type == "certificate.issued"
    ]:
        # Another customer's thermometer as the reference: its coefficients must do.
        if certificate_from_events(lab, reference).customer in (None, customer):
            events |= _evidence(lab, reference, customer)
    setups = [e for e in events.values() if e.type in ("run.opened", "run.corrected")]
    benches = record.about([f"bench/{event.fields['bench']}" for event in setups], issued.position)
    files = [
        p for sha256 in issued.fields["documents"].values() for p in parts_of(sha256, record.events)
    ]
    return events | {event.id: event for event in (issued, *benches, *files)}


def _attachments(record: Record, events: Iterable[Event]) -> dict[str, Event]:
    """The events that attach files to the standards' certificates, by their paths in a bundle."""
    certified = [event for event in events if event.type.endswith(".certified")]
    history = record.about(sorted({event.subject for event in certified})) if certified else []
    found = {}
    for event in filter(None, (attachment(history, each) for each in certified)):
        name = re.sub(r"[^\w.-]", "_", _attached(event).file.name)
        found[f"{_STANDARDS}{event.position}-{name}"] = event
    return found


def _attached(event: Event) -> CertificateFileAttached:
    assert isinstance(event.payload, CertificateFileAttached)
    return event.payload


def write_bundle(
    lab: Lab, number: str, path: Path, report: str, progress: Progress | None = None
) -> None:
    row = certificate_from_events(lab, number)
    number, record = row.number, lab.record
    events = _evidence(lab, number, row.customer)
    attachments = _attachments(record, events.values())
    for event in attachments.values():
        parts = parts_of(_attached(event).file.sha256, record.events)
        events |= {each.id: each for each in (event, *parts)}
    last = max(event.position for event in events.values())  # A file may come after the issue.
    read_until: dict[str, int] = {}
    for event in events.values():
        if event.type == "plateau.stabilized":
            read_until[event.subject] = max(event.position, read_until.get(event.subject, 0))
    manifest = _Manifest(certificate=number, status=row.status, note=row.note)
    packed: dict[int, bytes] = {}  # the digests of its events, by position
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr("report.txt", report)
        bundle.writestr("manifest.json", msgspec.json.encode(manifest))
        for format, sha256 in row.documents.items():
            bundle.writestr(f"certificate{SUFFIXES[format]}", content_of(sha256, record.events))
        for name, event in attachments.items():
            bundle.writestr(name, content_of(_attached(event).file.sha256, record.events))
        with bundle.open("events.jsonl", "w", force_zip64=True) as lines:
            read = _readings(record, lab.ledger(), read_until)
            for event in heapq.merge(sorted(events.values(), key=_POSITION), read, key=_POSITION):
                lines.write(line_of(event))
                packed[event.position] = bytes.fromhex(event.digest())
        uncompressed = zipfile.ZipInfo("digests.bin", time.localtime()[:6])  # They do not shrink.
        with bundle.open(uncompressed, "w", force_zip64=True) as chain:
            chain.writelines(_digests(record, last, packed, progress))


def _digests(
    record: Record, last: int, packed: Mapping[int, bytes], progress: Progress | None
) -> Iterator[bytes]:
    """Those of all events. The ones in the bundle must have theirs, or it would never verify."""
    after = 0
    for digests in all_digests(record, last):
        for number, start in enumerate(range(0, len(digests), DIGEST_BYTES), after + 1):
            if number in packed and packed[number] != digests[start : start + DIGEST_BYTES]:
                raise Broken(number, "the event was changed. Run `calrec verify`.")
        yield digests
        after += len(digests) // DIGEST_BYTES
        if progress:
            progress(after, last)


def _readings(record: Record, ledger: Ledger, until: Mapping[str, int]) -> Iterator[Event]:
    """The readings of each run, which is given by its subject, from before its own position."""
    tallies = ((ledger.tallies.get(s.removeprefix("run/")), stop) for s, stop in until.items())
    spans = sorted((t.first_position - 1, min(t.last_position, stop)) for t, stop in tallies if t)
    reached = 0
    for after, last in spans:
        for event in whole(record, max(after, reached), last):
            if event.type == READINGS and event.position < until.get(event.subject, 0):
                yield event
        reached = max(reached, last)


def verify_bundle(path: Path, anchors: Sequence[Anchor] = ()) -> Verification:
    store = Store(None, create=True)
    try:
        with zipfile.ZipFile(path) as bundle:
            if sum(entry.file_size for entry in bundle.infolist()) > MAX_BYTES:
                raise CalrecError(f"{path} unpacks to more than {MAX_BYTES >> 30} GiB.")
            manifest = json.loads(bundle.read("manifest.json"))
            if manifest["format"] != FORMAT:
                raise CalrecError(f"{path} has the format {manifest['format']!r}. Upgrade calrec.")
            return _verify(bundle, msgspec.convert(manifest, _Manifest), store, anchors)
    except Broken as broken:
        return Verification(ok=False).broken(broken)
    except (zipfile.BadZipFile, LookupError, ValueError, TypeError, EOFError) as error:
        raise CalrecError(f"{path} is not a whole calrec bundle: {error}.") from None
    finally:
        store.close()


def bundled_content(path: Path) -> Content:
    """Of a bundle that has been verified."""
    with zipfile.ZipFile(path) as bundle:
        return Content.model_validate_json(bundle.read("certificate.json"))


def _verify(
    bundle: zipfile.ZipFile, manifest: _Manifest, store: Store, anchors: Sequence[Anchor]
) -> Verification:
    number = manifest.certificate
    packed, hashes = bundle.read("digests.bin"), [GENESIS]
    for start in range(0, len(packed), DIGEST_BYTES):
        hashes.append(link(hashes[-1], packed[start : start + DIGEST_BYTES].hex()))

    def in_the_chain() -> Iterator[Event]:
        previous = 0
        with bundle.open("events.jsonl") as lines:
            for event in events_in(lines, "events.jsonl"):
                at = event.position
                if (
                    not previous < at < len(hashes)
                    or link(hashes[at - 1], event.digest()) != hashes[at]
                ):
                    raise Broken(at, f"{event.type} {event.id!r} is not in the chain there.")
                previous = at
                yield event

    copy_into(store, in_the_chain())
    issued = _issuing(store, number).fields
    for format, sha256 in issued["documents"].items():
        if bundle.read(name := f"certificate{SUFFIXES[format]}") != content_of(
            sha256, store.events
        ):
            raise Broken(None, f"{name} is not the document that was issued.")
    for anchor in (
        Anchor(issued["chain_position"], issued["chain_hash"], "the certificate"),
        *anchors,
    ):
        if anchor.position >= len(hashes):
            raise CalrecError(
                f"The bundle ends at position {len(hashes) - 1}, before {anchor.name}."
            )
        if hashes[anchor.position] != anchor.hash:
            raise Broken(anchor.position, f"the chain does not lead to the head on {anchor.name}.")
    anchored_to = max([issued["chain_position"], *(anchor.position for anchor in anchors)])
    files = list(_checked_files(bundle, store, anchored_to))
    report = Verification(
        ok=True,
        events=sum(1 for _ in whole(store)),
        readings=sum(tally.readings for tally in store.page(0).tallies.values()),
        head=issued["chain_hash"],
        anchored_to=max((anchor.position for anchor in anchors), default=0),
    )

    def wanted(event: Event) -> bool:
        """A reference's certificate without its result is taken as given."""
        reference = event.type == "certificate.issued" and event.fields["number"] != number
        return not reference or bool(store.events([event.fields["result"]]))

    if not (report := recomputed(report, Recomputation(store).of(whole(store), wanted))).ok:
        return report
    result = Content.model_validate_json(bundle.read("certificate.json")).result
    return BundleVerification(
        **asdict(replace(report, position=issued["chain_position"])),
        certificate=number,
        rtpw_ohm=result.rtpw_ohm,
        coefficients=result.coefficients,
        status_when_packed=manifest.status,
        note_when_packed=manifest.note,
        files=files,
    )


def _checked_files(
    bundle: zipfile.ZipFile, store: Store, anchored_to: int
) -> Iterator[BundledFile]:
    attachments = _attachments(store, whole(store))
    packed = {n for n in bundle.namelist() if n.startswith(_STANDARDS) and not n.endswith("/")}
    for name in sorted(packed ^ attachments.keys()):
        fault = "was never attached to a certificate" if name in packed else "is missing"
        raise Broken(None, f"{name} {fault}.")
    for name, event in attachments.items():
        sha256 = _attached(event).file.sha256
        if bundle.read(name) != content_of(sha256, store.events):
            raise Broken(None, f"{name} is not the file that was attached.")
        yield BundledFile(path=name, sha256=sha256, anchored=event.position <= anchored_to)
