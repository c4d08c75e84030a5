"""A lab for scripts and notebooks, as `calrec.open_lab` gives it. Its methods are public."""

import atexit
import contextlib
import datetime as dt
import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab
from calrec.lab.pool import LabPool
from calrec.lab.reading_session import ReadingSession
from calrec.queries import lists
from calrec.queries.drift import ResistorDrift, drift
from calrec.queries.due import HORIZON_DAYS, Due, due
from calrec.queries.flags import HistoryFlag, flags
from calrec.queries.history import History, history
from calrec.queries.lookup import known
from calrec.views.calibrations import CalibrationRow
from calrec.views.certificates import CertificateRow
from calrec.views.flags import FlagRow
from calrec.views.runs import RunRow

if TYPE_CHECKING:
    import pyarrow

    from calrec.queries.calibration import CalibrationDetails

_WAITING = "Waiting for a calrec command to finish with this lab."


class LabReader:
    """Reads a lab, and records nothing. Each call sees the lab as it is at that moment.

    An answer's attributes are the keys of the JSON that the named command prints, and their names
    end in their units. Times are datetimes in UTC. An unknown id raises `CalrecError`.

    No result is given from before a change to its inputs. A call that needs a pending result waits
    for it while `calrec up` runs, and otherwise raises `CalrecError`.
    """

    def __init__(self, path: Path) -> None:
        on_wait = partial(logging.getLogger("calrec").warning, _WAITING)
        self._pool = LabPool(partial(ReadingSession.open, path.absolute(), on_wait))
        self._closed = False
        with self._lab():
            pass  # A wrong path or role shows now, and not at the first question.
        # Any later, closing would wait for ever on the connection's thread, which no longer runs.
        atexit.register(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the connection to `calrec up`, if there is one. Answers remain usable."""
        atexit.unregister(self.close)
        self._closed = True
        self._pool.close()

    def calibrations(self, *, thermometer: str | None = None) -> list[CalibrationRow]:
        """As `calrec list calibrations`: oldest first, with no numbers while one is pending.

        Args:
            thermometer: Only those of this thermometer.

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     [(c.calibration, c.status) for c in lab.calibrations(thermometer="SPRT-1")]
        [('CAL-1', 'certified'), ('CAL-2', 'certified')]
        """
        with self._lab() as lab:
            return lists.calibrations(lab, thermometer)

    def calibration(self, calibration: str) -> "CalibrationDetails":
        """As `calrec calibration show`: Rtpw, points, coefficients, checks and runs.

        Args:
            calibration: Its id.

        The thermometer of Ďuriš and Palenčár's Table 1:

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     found = lab.calibration("DURIS-1")
        >>> round(found.rtpw_ohm, 8), f"{found.coefficients['a7']:.5e}"
        (24.80019333, '-6.88252e-05')
        """
        from calrec.queries import calibration as query

        with self._lab() as lab:
            return query.calibration(lab, calibration)

    def runs(
        self, *, calibration: str | None = None, bench: str | None = None, cell: str | None = None
    ) -> list[RunRow]:
        """As `calrec list runs`. A value that is pending is None.

        Args:
            calibration: Only those of this calibration.
            bench: Only those on this bench.
            cell: Only those in this cell or bath.

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     [run.point for run in lab.runs(calibration="DURIS-1")]
        ['Al', 'H2O', 'Zn', 'H2O', 'Sn', 'H2O']
        """
        with self._lab() as lab:
            return lists.runs(lab, calibration, bench, cell)

    def readings(self, run: str | RunRow) -> "pyarrow.Table":
        """A run's readings so far, with the columns of the dashboard's `/readings.csv`.

        Those are the values as recorded, with null for what was not measured; `computed_ohm`, the
        resistance in Ω by the method in force; and `use`, which is "plateau", "spike", "voided"
        or "not used". While the run is open, its plateaus are those of the readings so far.

        Args:
            run: Its id, or one of `runs()`.

        Dinu and Neagu's Table 1:

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     [run] = lab.runs(calibration="DINU-1")
        ...     lab.readings(run)["resistance_ohm"].to_pylist()
        [25.49798, 25.498, 25.49804, 25.49812, 25.49829]
        """
        from calrec.queries.readings import run_readings

        with self._lab() as lab:
            found = run_readings(lab, run if isinstance(run, str) else run.run)
        return found.to_arrow()

    def history(self, thermometer: str) -> History:
        """As `calrec history`: Rtpw and W of each calibration, and their shifts in mK.

        Args:
            thermometer: Its id.

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     [entry.calibration for entry in lab.history("SPRT-1").calibrations]
        ['CAL-1', 'CAL-2']
        """
        with self._lab() as lab:
            _await_results(lab, thermometer=thermometer)
            return history(lab, thermometer)

    def drift(self, resistor: str, *, forecast: dt.date | None = None) -> ResistorDrift:
        """As `calrec drift`: a standard resistor's certificates, drift rates and forecast.

        Args:
            resistor: Its id.
            forecast: The day of the forecast; by default, the day on which it falls due.

        Gwilliam and Keene's Table 3 gives about 0.1 mK a year:

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     round(lab.drift("239022").drift.end_to_end.mk_per_year, 1)
        0.1
        """
        day = forecast.date() if isinstance(forecast, dt.datetime) else forecast
        if not isinstance(day, dt.date | None):
            raise CalrecError(f"forecast must be a datetime.date, and not {forecast!r}.")
        with self._lab() as lab:
            return drift(lab, resistor, day)

    def flags(
        self,
        *,
        calibration: str | None = None,
        thermometer: str | None = None,
        passed: bool = False,
    ) -> list[FlagRow | HistoryFlag]:
        """As `calrec flags`: the checks that warn or fail.

        Each has `calibration`, `thermometer`, `check`, `status`, `message` and `point`.

        Args:
            calibration: Only those of this calibration.
            thermometer: Only those of this thermometer.
            passed: Whether to give the checks that pass too.

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     {flag.calibration for flag in lab.flags() if flag.status == "fail"}
        {'CAL-4'}
        """
        with self._lab() as lab:
            _await_results(lab, calibration, thermometer)
            return flags(lab, calibration, thermometer, passed)

    def certificates(self, *, thermometer: str | None = None) -> list[CertificateRow]:
        """As `calrec list certificates`: in order of issue, each with how it stands today.

        Args:
            thermometer: Only those of this thermometer.

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     [(c.number, c.status) for c in lab.certificates(thermometer="SPRT-1")]
        [('CERT-00001', 'valid'), ('CERT-00002', 'valid')]
        """
        with self._lab() as lab:
            lab.settle({row.calibration for row in lists.certificates(lab, thermometer)})
            return lists.certificates(lab, thermometer)

    def due(self, *, within_days: int = HORIZON_DAYS) -> Due:
        """As `calrec due`: what needs attention, in `items`, with the gravest first.

        Args:
            within_days: How far to look ahead.

        >>> import calrec
        >>> with calrec.open_lab("demo-lab") as lab:
        ...     [(item.status, item.needs) for item in lab.due().items if item.id == "CAL-4"]
        [('waiting', 'decision')]
        """
        with self._lab() as lab:
            _await_results(lab)
            return due(lab, within_days)

    @contextlib.contextmanager
    def _lab(self) -> Iterator[Lab]:
        if self._closed:
            raise CalrecError("This lab has been closed. Open it again with calrec.open_lab.")
        with self._pool.borrow() as lab:
            yield lab


def _await_results(
    lab: Lab, calibration: str | None = None, thermometer: str | None = None
) -> None:
    pending = lab.rows(
        CalibrationRow,
        status="pending",
        calibration=known(lab, "calibration", calibration),
        thermometer=known(lab, "thermometer", thermometer),
    )
    lab.settle([row.calibration for row in pending])
