"""A calibration's uncertainty: by source, over its range, and as covariance matrices."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from calrec.compute.calibration_result import Calibration
from calrec.compute.uncertainty import uncertainty_mk
from calrec.lab.lab import Row
from calrec.metrology.scale import Scale


def telling_temperatures(result: Calibration) -> list[float]:
    """The measured points, the ends of the range, and a round value between each two."""
    scale = result.scale
    if scale is None:
        return []
    known = {p.t90_c for p in (result.water, *result.points) if p and scale.covers(p.t90_c)}
    known |= {end for end in (scale.min_c, scale.max_c) if all(abs(end - t) > 1 for t in known)}
    ordered = sorted(known)
    between = [round((a + b) / 2, -1) + 0.0 for a, b in pairwise(ordered) if b - a > 30]
    return sorted([*ordered, *filter(scale.covers, between)])


def whole_range(scale: Scale, count: int = 120) -> list[float]:
    return [t for t in np.linspace(scale.min_c, scale.max_c, count).tolist() if scale.covers(t)]


def budget(result: Calibration, t90_c: Sequence[float] = ()) -> Row:
    stored = result.budget
    points = {run.run: run.point for run in result.runs}
    labels = [points[run] for run in stored.runs]
    for point in result.points:
        if point.water_run in stored.runs and labels[stored.runs.index(point.water_run)] == "H2O":
            labels[stored.runs.index(point.water_run)] = f"H2O({point.point})"
    labels = [f"{a} {n + 1}" if labels.count(a) > 1 else a for n, a in enumerate(labels)]
    found: Row = {
        "runs": [
            {"run": run, "label": label} for run, label in zip(stored.runs, labels, strict=True)
        ],
        "sources": [
            {
                "source": source.name,
                "u_ohm": list(source.u_ohm),
                "distribution": source.distribution,
                "correlation": source.correlation_matrix().tolist(),
            }
            for source in stored.sources
        ],
        "missing_sources": list(stored.missing),
        "coverage_probability": stored.coverage_probability,
        "covariance": {},
        "temperatures": [],
    }
    if stored.runs and not stored.unsized_runs and not stored.impossible:
        found["covariance"]["resistances"] = {
            "names": labels,
            "matrix": stored.covariance().tolist(),
        }
        ratios = [name for name in stored.sensitivities if name.startswith("W(")]
        parameters = list(result.scale.parameters) if result.scale else []
        for key, names in (("w", ratios), ("coefficients", parameters)):
            if names:
                matrix = stored.covariance(names).tolist()
                found["covariance"][key] = {"names": names, "matrix": matrix}
    if result.scale and result.scale.has_uncertainty:
        t90_c = list(t90_c) or telling_temperatures(result)
        totals, alone = uncertainty_mk(result, t90_c), uncertainty_mk(result, t90_c, False)
        found["temperatures"] = [
            {
                "t90_c": t,
                "u_mk": total.u,
                "u_without_covariances_mk": independent.u,
                "dof": total.dof,
                "k": total.k,
                "expanded_u_mk": total.k * total.u,
                "by_source_mk": total.by_source,
            }
            for t, total, independent in zip(t90_c, totals, alone, strict=True)
        ]
    return found
