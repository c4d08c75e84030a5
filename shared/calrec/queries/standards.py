"""Standard resistors and bridges."""

import datetime as dt
import math

from calrec.base.errors import CalrecError
from calrec.lab.lab import Lab, Row
from calrec.metrology.validity import DAYS_PER_YEAR
from calrec.queries.lookup import known

MAX_TABLE_ROWS = 200_000


def drift(lab: Lab, resistor: str, forecast_for: dt.date | None = None) -> Row:
    """The forecast is for the day its certificate falls due, unless another is given."""
    found = lab.select("resistor_drift", resistor=known(lab, "resistor", resistor))[0]
    due_on = found["due_on"] and dt.date.fromisoformat(found["due_on"])
    found["overdue"] = bool(due_on) and due_on < lab.today()
    found["forecast"] = forecast(found, forecast_for or due_on) if found["drift"] else None
    return found


def forecast(resistor: Row, day: dt.date) -> Row:
    """The latest certified value, carried on at the least-squares rate."""
    latest, rate = resistor["certificates"][-1], resistor["drift"]["least_squares"]
    years = (day - dt.date.fromisoformat(latest["date"])).days / DAYS_PER_YEAR
    change_ppm, u_rate = years * rate["ppm_per_year"], rate["u_ppm_per_year"]
    u_ppm = None if u_rate is None else abs(years) * u_rate
    # Where the latest certificate states no uncertainty, the scatter of all stands in for it.
    u_start_ohm = latest["u_ohm"] if latest["u_ohm"] is not None else _scatter_ohm(resistor)
    if u_ppm is None or u_start_ohm is None:
        u_ppm = None
    else:
        u_ppm = math.hypot(u_ppm, 1e6 * u_start_ohm / latest["value_ohm"])
    return {
        "date": day.isoformat(),
        "value_ohm": latest["value_ohm"] * (1 + 1e-6 * change_ppm),
        "change_ppm": change_ppm,
        "u_ppm": u_ppm,
        "change_mk": change_ppm * resistor["mk_per_ppm"],
        "u_mk": None if u_ppm is None else u_ppm * resistor["mk_per_ppm"],
    }


def _scatter_ohm(resistor: Row) -> float | None:
    """Of the certificates about their least-squares line."""
    history = resistor["certificates"]
    ohm_per_day = 1e-6 * resistor["drift"]["least_squares"]["micro_ohm_per_year"] / DAYS_PER_YEAR
    level = [
        c["value_ohm"] - ohm_per_day * dt.date.fromisoformat(c["date"]).toordinal() for c in history
    ]
    squares = math.fsum((value - math.fsum(level) / len(level)) ** 2 for value in level)
    return math.sqrt(squares / (len(level) - 2)) if len(level) > 2 else None


def steps(start: float, stop: float, step: float) -> list[float]:
    """From start to stop, both included where the step lands on them."""
    if not (step > 0 and 0 <= (stop - start) / step < MAX_TABLE_ROWS):
        raise CalrecError(
            f"A table must go upwards, in positive steps, with at most {MAX_TABLE_ROWS:,} rows."
        )
    return [round(start + n * step, 9) for n in range(int((stop - start) / step + 1e-9) + 1)]


def look_up_table(lab: Lab, name: str, temp_c: list[float], day: dt.date | None = None) -> Row:
    import numpy as np

    from calrec.compute.standard_value import value_ohm
    from calrec.record.ledger.standards import resistor_certificates, resistor_in_use

    ledger = lab.ledger()
    method = ledger.method().parameters
    resistor, _ = resistor_in_use(ledger, name, method)
    certificates = [fact.payload.certificate for fact in resistor_certificates(ledger, name)]
    ohm, used = value_ohm(resistor, certificates, day or lab.today(), np.array(temp_c), method)
    low = -math.inf if resistor.min_temp_c is None else resistor.min_temp_c
    high = math.inf if resistor.max_temp_c is None else resistor.max_temp_c
    rows = [
        {"temp_c": t, "value_ohm": value, "extrapolated": not low <= t <= high}
        for t, value in zip(temp_c, ohm.tolist(), strict=True)
    ]
    return {"resistor": name, "certificate": used.number, "table": rows}


def bridge_history(lab: Lab, bridge: str) -> list[Row]:
    return lab.select("bridge_history", bridge=known(lab, "bridge", bridge))
