"""Random choices and noise."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
T = TypeVar("T")


def pick(rng: Generator, options: Sequence[T]) -> T:
    return options[int(rng.integers(len(options)))]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def either_sign(rng: Generator, size: float) -> float:
    return pick(rng, (-size, size))


def filtered_noise(rng: Generator, count: int, memory: float) -> Floats:
    """Unit noise through a first-order filter that keeps `memory` of its last output."""
    taps = memory ** np.arange(1 + int(6 / (1 - memory)))
    white = rng.standard_normal(count + len(taps) - 1)
    return np.convolve(white, taps / np.linalg.norm(taps), "valid")


def flicker_noise(rng: Generator, count: int) -> Floats:
    """Unit 1/f noise. It is cut from a longer stretch, so its mean is not zero."""
    length = 1 << (4 * count).bit_length()
    amplitudes = np.arange(1, length // 2 + 1) ** -0.5
    spectrum = amplitudes * ([1, 1j] @ rng.standard_normal((2, len(amplitudes))))
    noise = np.fft.irfft(np.append(0, spectrum), length)
    return noise[:count] / noise.std()


def spikes(rng: Generator, count: int, share: float) -> Floats:
    """Interference on single readings, in units of their usual noise."""
    sizes = rng.choice((-1, 1), count) * 10 ** rng.uniform(1, 2.5, count)
    return np.where(rng.random(count) < share, sizes, 0.0)
