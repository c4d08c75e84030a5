"""Verifying a lab: its record, and then what stands beside the record."""

from collections.abc import Sequence

from msgspec.structs import replace

from calrec.audit.parts import Spread
from calrec.audit.verify import Anchor, Verification, verify
from calrec.lab.lab import Progress
from calrec.lab.reading_session import ReadingSession


def verify_lab(
    lab: ReadingSession,
    anchors: Sequence[Anchor],
    recompute: bool,
    progress: Progress,
    spread: Spread,
) -> Verification:
    report = verify(lab.record, anchors, recompute, progress, lab.as_of, spread)
    if report.ok and lab.loss:
        position = None if lab.loss.diverged else lab.loss.ends_at + 1
        return replace(report, ok=False, position=position, fault=str(lab.loss), cause="altered")
    if report.ok and lab.as_of is None and (fault := _cache_fault(lab)):
        return replace(report, ok=False, position=None, fault=fault, cause="views")
    return report


def _cache_fault(lab: ReadingSession) -> str | None:
    from calrec.audit.views_check import views_fault
    from calrec.record.ledger.ledger import NEVER, Ledger
    from calrec.record.ledger.snapshots import snapshot_fault

    record, stored = lab.record, lab.stored_views()
    ledger = Ledger.of(record, stored.position if stored else 0)
    if stored and (fault := views_fault(record, ledger, stored)):
        return f"The chain is whole, but the views do not agree with it. {fault}"
    ledger.catch_up(record, reached := record.snapshot_position(), since=NEVER)
    if fault := snapshot_fault(record, ledger):
        return f"The chain is whole, but the cache does not agree with it. {fault}"
    if record.snapshot_position() < reached:
        outcome = "is not used" if lab.archived else "will be made again"
        lab.warn(
            f"cache/ledger.sqlite was damaged or edited, and {outcome}. The record itself "
            "is whole. If this happens again, check the disk."
        )
    return None
