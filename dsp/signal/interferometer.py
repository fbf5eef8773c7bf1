"""Finds the pulses of a band-passed signal, and averages their interferograms."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.arrays import RATE_HZ, Floats, kernel, samples_in
from dsp.signal.ring import RingBuffer

HISTORY_S = 2
"""A second's pulses need this much signal before it."""
_KEPT = (HISTORY_S + 1) * RATE_HZ
_BINS = _KEPT // 2 + 1
ROW_WIDTH = _BINS + 1


def _hilbert_response() -> NDArray[np.complex64]:
    """A 1 s FIR Hilbert transformer, centred on zero."""
    lags = np.arange(-(RATE_HZ // 2), RATE_HZ // 2 + 1)
    taps = np.zeros(_KEPT)
    taps[lags] = np.hamming(len(lags)) * np.where(lags % 2, 2 / (np.pi * (lags | 1)), 0)
    return np.asarray(fft.rfft(taps), np.complex64)


_HILBERT = _hilbert_response()


class Interferometer:
    """Gives a row for each channel and second: the count of pulses completed, then the sum of their power spectra.

    Each spectrum has unit energy, so rows add up over time and channels, and `interferogram` transforms only once.
    """

    def __init__(self, n_channels: int, pulse_reach_s: float) -> None:
        self._ring = RingBuffer(n_channels, _KEPT)
        self._reach = samples_in(pulse_reach_s)
        self._stretches = np.zeros((n_channels * (RATE_HZ // (self._reach + 1) + 1), _KEPT), np.float32)
        self._owners = np.zeros(len(self._stretches), np.int64)

    def push(self, second: Floats) -> Floats:
        """The rows of this second; NaN for a channel with a hole in its last three."""
        self._ring.push(second)
        signal = np.ascontiguousarray(self._ring.view())
        quadrature = fft.irfft(fft.rfft(signal) * _HILBERT, _KEPT, overwrite_x=True)
        rows = np.zeros((len(signal), ROW_WIDTH), np.float32)
        found = _cut_pulses(signal, quadrature, self._reach, self._stretches, self._owners, rows)
        _add_spectra(fft.rfft(self._stretches[:found]).view(np.float32), self._owners, rows)
        return rows


def interferogram(rows: Floats) -> Floats:
    """C − 2 = 2ρ at lags of 0 to 1 s, from rows that hold at least one pulse, averaged over the rows."""
    mean_spectrum = (1 / rows[:, 0]) @ rows[:, 1:] / len(rows)
    return np.asarray(2 * fft.irfft(mean_spectrum, _KEPT)[: RATE_HZ + 1])


@kernel
def _cut_pulses(
    signal: Floats, quadrature: Floats, reach: int, stretches: Floats, owners: NDArray[np.int64], rows: Floats
) -> int:
    """Copy out the 2 s around each pulse of the middle second, scaled to unit energy."""
    found = 0
    envelope = np.empty(_KEPT, np.float32)
    order = envelope.view(np.int32)  # positive floats sort like their bits, and integers allow SIMD
    for channel in range(len(signal)):
        samples, shifted = signal[channel], quadrature[channel]
        if np.isnan(shifted[0]):
            rows[channel] = np.nan
            continue
        for i in range(_KEPT):
            envelope[i] = samples[i] * samples[i] + shifted[i] * shifted[i]
        centre = RATE_HZ
        while centre < 2 * RATE_HZ:
            ahead = centre + _first_highest(order[centre : centre + reach + 1])
            if ahead > centre:
                centre = ahead
                continue
            if order[centre] > 0 and _highest(order[centre - reach : centre]) <= order[centre]:
                _normalise(samples[centre - RATE_HZ : centre + RATE_HZ], stretches[found])
                owners[found] = channel
                found += 1
            centre += reach + 1
    return found


@kernel
def _highest(values: NDArray[np.int32]) -> int:
    highest = values[0]
    for i in range(len(values)):
        highest = max(highest, values[i])
    return highest  # type: ignore[no-any-return]


@kernel
def _first_highest(values: NDArray[np.int32]) -> int:
    highest, index = _highest(values), 0
    while values[index] != highest:
        index += 1
    return index


@kernel
def _normalise(stretch: Floats, target: Floats) -> None:
    energy = np.float32(0)
    for i in range(len(stretch)):
        energy += stretch[i] * stretch[i]
    scale = np.float32(1) / np.sqrt(energy)
    for i in range(len(stretch)):
        target[i] = scale * stretch[i]


@kernel
def _add_spectra(parts: Floats, owners: NDArray[np.int64], rows: Floats) -> None:
    """`parts` holds each pulse's spectrum as real and imaginary parts in turn."""
    for pulse in range(len(parts)):
        part, power = parts[pulse], rows[owners[pulse], 1:]
        rows[owners[pulse], 0] += 1
        for i in range(_BINS):
            power[i] += part[2 * i] * part[2 * i] + part[2 * i + 1] * part[2 * i + 1]
