"""A thermometer's Rtpw and W over time."""

from calrec.lab.lab import Lab, Row
from calrec.queries.lookup import known


def history(lab: Lab, thermometer: str) -> Row:
    name = known(lab, "thermometer", thermometer)
    calibrations = {
        row["calibration"]: {
            **{
                key: row[key]
                for key in ("calibration", "calibrated_at", "status", "failed", "certificate")
            },
            **dict.fromkeys(("rtpw_ohm", "rtpw_shift_mk", "current_ma")),
            "points": [],
        }
        for row in lab.select("calibrations", thermometer=name)
    }
    earlier: dict[tuple[str, float], list[Row]] = {}
    for row in lab.select("points", thermometer=name):
        # Values at different currents differ by self-heating, which is no shift.
        before = earlier.setdefault((row["point"], round(row["current_ma"], 1)), [])
        point = {
            **{
                key: row[key]
                for key in ("point", "measured_at", "t90_c", "resistance_ohm", "w", "u_mk")
            },
            "shift_mk": shift_mk(before[-1], row) if before else None,
            "total_shift_mk": shift_mk(before[0], row) if before else None,
        }
        if entry := calibrations.get(row["calibration"]):
            if not entry["failed"]:  # A result that failed its checks is no baseline.
                before.append(row)
            entry["points"].append(point)
            entry["current_ma"] = row["current_ma"]
            if row["point"] == "H2O":
                entry |= {"rtpw_ohm": row["resistance_ohm"], "rtpw_shift_mk": point["shift_mk"]}
    return {"thermometer": name, "calibrations": list(calibrations.values())}


def shift_mk(before: Row, after: Row) -> float:
    """Between two rows of the points view: of W where there is one, else of the resistance."""
    change_ohm = after["resistance_ohm"] - before["resistance_ohm"]
    if after["point"] != "H2O" and before["w"] and after["w"]:
        change_ohm = (after["w"] - before["w"]) * after["rtpw_ohm"]
    return float(1e3 * (change_ohm / after["slope_ohm_per_k"] - (after["t90_c"] - before["t90_c"])))
