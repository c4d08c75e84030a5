"""A lab's status, for the command and for Prometheus."""

from collections.abc import Callable, Iterator, Sequence

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector, CollectorRegistry

from calrec.base.errors import CalrecError
from calrec.lab.lab import Row
from calrec.queries.status import finding, status
from calrec_services.context import WORKERS
from calrec_services.lab_pool import LabPool

_MEANINGS = {
    "ok": "1 if every check passes",
    "up": "1 if the worker answers",
    "lag_seconds": "Age of the oldest event that the worker has not seen",
    "events": "Events in the record",
    "inbox_waiting": "Messages that the recorder has yet to take",
    "disk_free_bytes": "Free space beside the record",
    "refused": "Messages refused lately, up to 100",
    "bench_quiet_seconds": "Time since a bench with an open run was heard",
}


def look(pool: LabPool, expected: Sequence[str], refusal_hours: float) -> list[Row]:
    """Starts nothing, and reports a lab that cannot be reached as down."""
    try:
        with pool.borrow() as lab:
            ping = lab.link().ping if lab.has_daemon else lambda _: None
            return status(lab, ping, (*WORKERS, *expected), refusal_hours)
    except CalrecError as error:
        return [finding("up", "recorder", 0, False, str(error))]


class _Findings(Collector):
    def __init__(self, findings: Callable[[], list[Row]]) -> None:
        self._findings = findings

    def collect(self) -> Iterator[GaugeMetricFamily]:
        rows = self._findings()
        rows = [*rows, finding("ok", None, all(row["status"] == "ok" for row in rows), True, "")]
        for check, meaning in _MEANINGS.items():
            own = [row for row in rows if row["check"] == check]
            labels = ["bench" if "bench" in check else "worker"] if own and own[0]["of"] else []
            family = GaugeMetricFamily(f"calrec_{check}", meaning, labels=labels)
            for row in own:
                family.add_metric([row["of"]] if labels else [], float(row["value"]))
            yield family


def registry(findings: Callable[[], list[Row]]) -> CollectorRegistry:
    made = CollectorRegistry()
    made.register(_Findings(findings))
    return made
