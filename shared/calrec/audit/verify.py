"""Whether the record is as it was recorded."""

from calrec.audit.chain import Broken, chained
from calrec.lab import Progress, Row
from calrec.readings import READING
from calrec.store.record import Record, whole


def verify(record: Record, until: int | None = None, progress: Progress | None = None) -> Row:
    head = record.head(until)
    report: Row = {"ok": True, "events": 0, "readings": 0, "head": None}
    try:
        for event in chained(whole(record, until=head.position)):
            report["events"], report["head"] = event.position, event.hash
            report["readings"] += len(event.readings) // READING.itemsize
            if progress and (event.position % 1000 == 0 or event.readings):
                progress(event.position, head.position)
        if strays := record.strays():
            raise Broken(None, f"{strays} stored rows belong to no event of the chain.")
        if not report["events"]:
            raise Broken(1, "it is empty.")
    except Broken as broken:
        report |= {"ok": False, "position": broken.position, "fault": str(broken)}
    return report
