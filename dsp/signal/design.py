"""The few filters and tapers that every session needs.

`scipy.signal` has them all, and the tests hold these to it, but importing it would take a third of our start-up.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from dsp.arrays import RATE_HZ, Floats

ORDER = 4
_POLES = np.exp(1j * np.pi * (2 * np.arange(ORDER // 2) + ORDER + 1) / (2 * ORDER))  # one of each conjugate pair


def band_pass(low_hz: float, high_hz: float) -> Floats:
    """A Butterworth filter, as second-order sections."""
    low, high = _warped(low_hz), _warped(high_hz)
    centres = _POLES * (high - low) / 2
    spread = np.sqrt(centres**2 - low * high)
    return _sections(np.concatenate([centres + spread, centres - spread]), (high - low, 0, low - high))


def high_pass(edge_hz: float) -> Floats:
    return _sections(_warped(edge_hz) / _POLES, (1, -2, 1))


def notch(hz: float, quality: float) -> Floats:
    gain = 1 / (1 + _warped(hz / quality))
    middle = -2 * gain * np.cos(2 * np.pi * hz / RATE_HZ)
    return np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]])


def tukey(length: int, share: float) -> Floats:
    """A symmetric window whose cosine edges take this share of it."""
    from_edge = 1 - np.abs(np.linspace(-1, 1, length))
    return np.asarray(np.sin(np.pi / 2 * np.minimum(1, from_edge / share)) ** 2)


def slepians(length: int, time_half_bandwidth: float, count: int) -> tuple[Floats, Floats]:
    """Tapers of unit energy and either sign, and the share of each one's energy that lies within the band."""
    places, half_band = np.arange(length), time_half_bandwidth / length
    diagonal = ((length - 1) / 2 - places) ** 2 * np.cos(2 * np.pi * half_band)
    beside = places[1:] * (length - places[1:]) / 2
    tapers = eigh_tridiagonal(diagonal, beside, select="i", select_range=(length - count, length - 1))[1].T[::-1]
    lag_sums = np.fft.irfft(np.abs(np.fft.rfft(tapers, 2 * length)) ** 2)[:, :length]
    return tapers, lag_sums @ (2 * half_band * np.sinc(2 * half_band * places) * np.where(places, 2, 1))


def _warped(hz: float) -> float:
    return float(np.tan(np.pi * hz / RATE_HZ))


def _sections(poles: NDArray[Any], numerator: tuple[float, float, float]) -> Floats:
    """The bilinear transform of each analogue pole and its conjugate."""
    digital = (1 + poles) / (1 - poles)
    numerators = np.outer(np.abs(1 - poles) ** -2.0, numerator)
    return np.column_stack([numerators, np.ones(len(poles)), -2 * digital.real, np.abs(digital) ** 2])
