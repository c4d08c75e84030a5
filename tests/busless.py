"""A lab whose recorder, workers and views are called in turn, for tests that take many steps."""

import engines
from calrec.base.identity import Identity
from calrec.lab.lab import Lab
from calrec.record.events.drafts import Draft, encode
from calrec.record.ledger.planning import plan
from calrec.record.recording.recorder import Recorder, Submission
from calrec.record.store.store import Store
from calrec.views.projection import Projection
from calrec_services.workers import calibration, plateau, zero_power

STAGES = {"plateau": plateau, "zero-power": zero_power, "calibration": calibration}


class BuslessLab(Lab):
    identity = Identity("owner", "tests")

    def __init__(self, path):
        with engines.reused():
            self._store = Store(path / "events.duckdb")
            self._recorder, self._views = Recorder(self._store), Projection(None, self._store)

    def close(self):
        self._views.close()
        self._store.close()

    @property
    def record(self):
        return self._store

    def _select(self, view, where):
        return self._views.select(view, where)

    def send(self, message, sender=identity):
        return self._recorder.record([Submission(sender, message)]).receipts[0]

    def settle(self, calibrations=None, progress=None):
        ledger = self._recorder.ledger
        for name, worker in STAGES.items():
            if due := [plan(ledger, c) for c, at in self._recorder.due().items() if at == name]:
                drafts = [Draft(result) for result in worker.stage(self._store, ledger, due)]
                assert self.send(encode(drafts), Identity("worker", name)).status == "recorded"
