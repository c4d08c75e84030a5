"""Verifying a lab: its record, and then what stands beside the record."""

from collections.abc import Sequence

from msgspec.structs import replace

from calrec.audit.verify import Anchor, Verification, verify
from calrec.lab.lab import Progress
from calrec.lab.reading_session import ReadingSession


def verify_lab(
    lab: ReadingSession, anchors: Sequence[Anchor], recompute: bool, progress: Progress
) -> Verification:
    report = verify(lab.record, anchors, recompute, progress, lab.as_of)
    if report.ok and lab.loss:
        position = None if lab.loss.diverged else lab.loss.ends_at + 1
        return replace(report, ok=False, position=position, fault=str(lab.loss), cause="altered")
    if report.ok and lab.as_of is None and (stored := lab.stored_views()):
        from calrec.audit.views_check import views_fault

        if fault := views_fault(lab.record, stored):
            fault = f"The chain is whole, but the views do not agree with it. {fault}"
            return replace(report, ok=False, position=None, fault=fault, cause="views")
    return report
