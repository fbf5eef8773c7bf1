"""Finds the pulses of a band-passed signal, and gives their mean interferogram."""

from functools import cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.arrays import RATE_HZ, Floats, Ints, samples_in
from dsp.signal.fourier import powers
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
        self._around = np.lib.stride_tricks.sliding_window_view(self._signal, 2 * RATE_HZ, axis=1)
        """The 2 s around each sample of the middle second."""

    def push(self, second: Floats) -> Floats:
        """Return the rows of this second; NaN for a channel with a hole in its last three."""
        signal, reach = self._signal, self._reach
        shift_in(signal, second)
        spectra = fft.rfft(signal)
        spectra *= _hilbert_response()
        searched = slice(RATE_HZ - reach, 2 * RATE_HZ + reach)
        envelope = np.square(signal[:, searched]) + np.square(fft.irfft(spectra, _KEPT)[:, searched])
        owners, centres = _find_pulses(envelope, reach)
        stretches = self._stretches[: len(owners)]
        stretches[:, : 2 * RATE_HZ] = pulses = self._around[owners, centres]
        power = powers(fft.rfft(stretches)) / np.vecdot(pulses, pulses)[:, None]

        rows = np.zeros((len(signal), ROW_WIDTH), np.float32)
        rows[:, N_PULSES] = counts = np.bincount(owners, minlength=len(signal))
        firsts = counts.cumsum() - counts
        for rank in range(counts.max()):  # each channel's first pulse, then its second…
            (channels,) = (counts > rank).nonzero()
            rows[channels, _FIRST_BIN:] += power[firsts[channels] + rank]
        rows[np.isnan(envelope[:, 0])] = np.nan
        return rows


def interferogram(rows: Floats, chosen: Ints) -> Floats:
    """Return C − 2 = 2ρ at lags of 0 to 1 s, averaged over the chosen rows. Each must hold a pulse."""
    rows = rows if len(chosen) == len(rows) else rows[chosen]
    doubled_mean = (2 / len(rows) / rows[:, N_PULSES]) @ rows[:, _FIRST_BIN:]
    return np.asarray(fft.irfft(doubled_mean, _KEPT)[: RATE_HZ + 1])


def _find_pulses(envelope: Floats, reach: int) -> tuple[Ints, Ints]:
    """Return the channel and place of each sample that is the highest within `reach`. The rows have that margin."""
    flat, width = envelope.ravel(), 2 * reach + 1
    highest, covered = flat, 1
    while covered < width:  # doubling takes a quarter of the time of `scipy.ndimage.maximum_filter1d`
        step = min(covered, width - covered)
        highest, covered = np.maximum(highest[:-step], highest[step:]), covered + step
    middles = flat[reach:-reach]
    (places,) = ((middles == highest) & (middles > 0)).nonzero()
    places = places[places % envelope.shape[1] < RATE_HZ]
    if np.count_nonzero(places[1:] - places[:-1] <= reach):  # a steady tone has equal heights: the first counts
        places = np.unique([*accumulate(places.tolist(), lambda last, place: place if place - last > reach else last)])
    return np.divmod(places, envelope.shape[1])
