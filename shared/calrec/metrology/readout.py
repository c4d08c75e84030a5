"""A readout's noise and linearity (Walker and Willgress)."""

import ast
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calrec.base.errors import CalrecError
from calrec.metrology.numerics import Floats


def corrected(reading: Floats, coefficients: Sequence[float]) -> Floats:
    """x' = c0 + (1 + c1) x + c2 x², from a readout's certificate. Later terms may be left out.

    >>> corrected(np.array([100.0]), [4e-4, -2e-5, 6e-8]).round(9).tolist()
    [99.999]
    """
    c0, c1, c2 = (*coefficients, 0.0, 0.0)[:3]
    return reading + (c0 + reading * (c1 + c2 * reading))


def noise_ppm(q_ppm: float, ratio: float, readings: float = 1) -> float:
    """Equation 1: the standard deviation of a mean ratio r, in ppm of r: q √((r² + r⁻²) / 2n).

    Args:
        q_ppm: The readout's noise factor, which is one reading's noise at a ratio of 1.
        ratio: The thermometer's resistance over the standard's.
        readings: The number n of independent readings in the mean.

    Two rows of Table 1:

    >>> round(noise_ppm(0.95, 0.25), 1), round(noise_ppm(0.95, 1.0, readings=90), 2)
    (2.7, 0.1)
    """
    return q_ppm * math.sqrt((ratio**2 + ratio**-2) / (2 * readings))


def ratio_from_emf(
    sensor_forward: Floats,
    sensor_reverse: Floats,
    standard_forward: Floats,
    standard_reverse: Floats,
) -> Floats:
    """Section 2: the resistance ratio from four signed EMFs in one unit, with the current each way.

    Steady thermal EMFs and offsets cancel. Here 1 mA flows through 25 Ω and 100 Ω, and every
    sample is 0.5 mV high:

    >>> ratio_from_emf(*np.array([[25.5], [-24.5], [100.5], [-99.5]])).tolist()
    [0.25]
    """
    return (sensor_forward - sensor_reverse) / (standard_forward - standard_reverse)


class Combination:
    """A calibrator's resistors in series (+) and in parallel (|). Parallel binds tighter.

    >>> Combination("(R1+R2)|R3").value({"R1": 40, "R2": 60, "R3": 100})
    50.0
    """

    def __init__(self, text: str) -> None:
        self.text = text
        try:
            # Read as a product, so that parallel binds tighter than series. It is never run.
            source = text.strip().upper().replace("||", "|").replace("//", "|").replace("|", "*")
            self._tree = ast.parse(source, mode="eval").body
            self.names = self._names(self._tree)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            self.names = []
        if not self.names or len(set(self.names)) < len(self.names):
            raise CalrecError(
                f"{text!r} is not a combination. Name each resistor once, with + for series and "
                "| for parallel: (R1+R2)|R3."
            )

    def _names(self, node: ast.expr) -> list[str]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Mult):
            return self._names(node.left) + self._names(node.right)
        if isinstance(node, ast.Name):
            return [node.id]
        raise ValueError

    def value(self, base: dict[str, complex], node: ast.expr | None = None) -> complex:
        """The network's resistance, from each resistor's in `base` and in the same unit."""
        node = node or self._tree
        if isinstance(node, ast.Name):
            return base[node.id]
        assert isinstance(node, ast.BinOp)
        a, b = self.value(base, node.left), self.value(base, node.right)
        return a + b if isinstance(node.op, ast.Add) else a * b / (a + b)


@dataclass(frozen=True)
class Linearity:
    """What a resistance bridge calibrator shows of a bridge.

    Attributes:
        base_ratios: Each of the calibrator's resistors over the standard, as fitted.
        errors_ppm: Measured minus fitted, relative to each ratio.
        rms_ppm: Their root mean square, which is the figure that the paper states.
        u_ppm: The same over `dof`, to allow for the errors that the fitted base ratios absorb.
        dof: The number of combinations less the number of resistors.
    """

    base_ratios: dict[str, float]
    errors_ppm: tuple[float, ...]
    rms_ppm: float
    u_ppm: float
    dof: int


def linearity(combinations: Sequence[str], ratios: Sequence[float]) -> Linearity:
    """Section 3.1: least squares for the base resistances; what is left is the bridge's error.

    Args:
        combinations: How the calibrator was switched for each ratio, as `Combination` reads it.
        ratios: What the bridge read.

    Raises:
        CalrecError: The combinations are too few, or the ratios do not belong to them.

    A perfect bridge, with resistors of 0.6 and 0.4 times its standard:

    >>> found = linearity(["R1", "R2", "R1+R2", "R1|R2"], [0.6, 0.4, 1.0, 0.24])
    >>> round(found.base_ratios["R1"], 9), round(found.rms_ppm, 6), found.dof
    (0.6, 0.0, 2)
    """
    networks, measured = [Combination(text) for text in combinations], np.array(ratios)
    names = sorted({name for network in networks for name in network.names})
    if (dof := len(networks) - len(names)) < 1:
        raise CalrecError(f"{len(names)} resistors need more than {len(names)} combinations.")

    def relative(base: np.ndarray) -> np.ndarray:
        values = dict(zip(names, base.tolist(), strict=True))
        return np.asarray(np.array([network.value(values) for network in networks]) / measured)

    # Gauss–Newton in logarithms, which keeps every resistance positive. A complex step
    # differentiates without rounding error.
    base, nudges = np.full(len(names), measured.mean()), 1 + 1e-20j * np.eye(len(names))
    for _ in range(100):
        fitted = relative(base)
        slopes = np.array([relative(base * nudge).imag / 1e-20 / fitted for nudge in nudges]).T
        step, _, rank, _ = np.linalg.lstsq(slopes, -np.log(fitted), rcond=1e-9)
        base = base * np.exp(np.clip(step, -1, 1))
        if np.abs(step).max() < 1e-14:
            break
    errors_ppm = 1e6 * (1 - relative(base))
    if rank < len(names):
        raise CalrecError("These combinations do not determine every resistor of the calibrator.")
    if not np.abs(errors_ppm).max() < 50:  # No thermometry bridge is that bad; a typing error is.
        worst = combinations[int(np.abs(errors_ppm).argmax())]
        raise CalrecError(
            f"The ratios do not fit their combinations, {worst} least. Check the labels."
        )
    squares = float(errors_ppm @ errors_ppm)
    return Linearity(
        dict(zip(names, base.tolist(), strict=True)),
        tuple(errors_ppm.tolist()),
        math.sqrt(squares / len(networks)),
        math.sqrt(squares / dof),
        dof,
    )
