"""Finds the pulses of a band-passed signal, and gives their mean interferogram."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.arrays import RATE_HZ, Floats, Ints, kernel, kernel_part, samples_in
from dsp.signal.fourier import Complexes
from dsp.signal.ring import blank_window, shift_in

HISTORY_S = 2
"""A second's pulses need this much signal before it."""
_KEPT = (HISTORY_S + 1) * RATE_HZ
_BINS = _KEPT // 2 + 1
N_PULSES, _FIRST_BIN, ROW_WIDTH = 0, 1, _BINS + 1
"""The parts of a row of the `Interferometer`, and its length."""


@cache
def _hilbert_response() -> NDArray[np.complex64]:
    """Return the response of a 1 s FIR Hilbert transformer, centred on zero. SciPy has no windowed design of one."""
    lags = np.arange(-(RATE_HZ // 2), RATE_HZ // 2 + 1)
    taps = np.zeros(_KEPT)
    taps[lags] = np.hamming(len(lags)) * np.where(lags % 2, 2 / (np.pi * (lags | 1)), 0)
    return np.asarray(fft.rfft(taps), np.complex64)


class Interferometer:
    """Finds the pulses of a band-passed signal, and sums their power spectra.

    It gives a row for each channel and second: the count of pulses completed, then the sum. Each spectrum has unit
    energy, so rows add up over time and channels, and `interferogram` transforms only once.
    """

    def __init__(self, n_channels: int, pulse_reach_s: float) -> None:
        self._signal = blank_window(n_channels, _KEPT)
        self._reach = samples_in(pulse_reach_s)
        self._stretches = np.zeros((n_channels * (RATE_HZ // (self._reach + 1) + 1), _KEPT), np.float32)
        self._owners = np.zeros(len(self._stretches), np.int64)

    def push(self, second: Floats) -> Floats:
        """Return the rows of this second; NaN for a channel with a hole in its last three."""
        signal = self._signal
        shift_in(signal, second)
        spectra = fft.rfft(signal)
        spectra *= _hilbert_response()
        rows = np.zeros((len(signal), ROW_WIDTH), np.float32)
        found = _cut_pulses(signal, fft.irfft(spectra, _KEPT), self._reach, self._stretches, self._owners, rows)
        _add_spectra(fft.rfft(self._stretches[:found]), self._owners, rows)
        return rows


def interferogram(rows: Floats, chosen: Ints) -> Floats:
    """Return C − 2 = 2ρ at lags of 0 to 1 s, averaged over the chosen rows. Each must hold a pulse."""
    rows = rows if len(chosen) == len(rows) else rows[chosen]
    doubled_mean = (2 / len(rows) / rows[:, N_PULSES]) @ rows[:, _FIRST_BIN:]
    return np.asarray(fft.irfft(doubled_mean, _KEPT)[: RATE_HZ + 1])


def interferograms(rows: Floats) -> Floats:
    """Return that of each row by itself."""
    return np.asarray(fft.irfft(rows[:, _FIRST_BIN:] * (2 / rows[:, N_PULSES, None]), _KEPT)[:, : RATE_HZ + 1])


@kernel
def _cut_pulses(signal: Floats, quadrature: Floats, reach: int, stretches: Floats, owners: Ints, rows: Floats) -> int:
    """Copy out the 2 s around each pulse of the middle second, scaled to unit energy. Return how many there are."""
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


@kernel_part
def _highest(values: NDArray[np.int32]) -> int:
    highest = values[0]
    for i in range(len(values)):
        highest = max(highest, values[i])
    return highest  # type: ignore[no-any-return]


@kernel_part
def _first_highest(values: NDArray[np.int32]) -> int:
    highest, index = _highest(values), 0
    while values[index] != highest:
        index += 1
    return index


@kernel_part
def _normalise(stretch: Floats, target: Floats) -> None:
    energy = np.float32(0)
    for i in range(len(stretch)):
        energy += stretch[i] * stretch[i]
    scale = np.float32(1) / np.sqrt(energy)
    for i in range(len(stretch)):
        target[i] = scale * stretch[i]


@kernel
def _add_spectra(spectra: Complexes, owners: Ints, rows: Floats) -> None:
    """Add each pulse's power to its channel's row."""
    for pulse in range(len(spectra)):
        part, power = spectra[pulse], rows[owners[pulse], _FIRST_BIN:]
        rows[owners[pulse], N_PULSES] += 1
        for i in range(_BINS):
            power[i] += part[i].real * part[i].real + part[i].imag * part[i].imag
