"""The model's two features, each over the last 30 s, and their baselines in the patient's own last 20 min."""

import math
import re
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Ints, Mask, kernel
from dsp.emergence.low_passed import LowPassed
from dsp.emergence.spectra import SLICES, WITH_MUSCLE, WITHOUT_MUSCLE, Spectra, Spectrometer
from dsp.frames import Artefact
from dsp.measure import Setup
from dsp.signal.block import Block

WINDOW_S = 30
LEAST_S = 6
"""The usable seconds that a window needs, and the wait after a gap."""
STALE_S = 10
"""A channel with no usable second for this long no longer counts."""
FAST_QUANTILE, RHYTHM_QUANTILE, CENTROID_QUANTILE = 0.1, 0.5, 0.3

_LEAST_TO_DECIDE_S = 12
_BASELINE_S, _BASELINE_STEP_S, _BASELINE_LAG_S = 1200, 5, 20
_NO_EEG = int(Artefact.MISSING | Artefact.FLAT | Artefact.LOOSE | Artefact.AMPLITUDE | Artefact.NOISY)
_SILENT_UV2, _QUIET_UV2, _QUIET_FALL = 1.0, 6.0, 30.0
_LEAST_RATIO = 1e-6
_LEAST_FRONTAL = 3
_FRONTAL = re.compile(r"(?<![a-z])(?:fp|af|f)(?:z|\d)", re.IGNORECASE)


class Reading(NamedTuple):
    features: tuple[float, float]
    """The fast ratio in dB, and the centroid in tenths of an octave above 1 Hz. NaN where there is too little."""
    baselines: tuple[float, float]
    """NaN at first."""
    fresh: bool
    """Whether this second added to the features, and they rest on enough to decide by."""
    has_eeg: bool
    """False where no channel is connected to anything."""
    suppressed: bool | None
    """Of this second; None where it cannot be told."""


class Baseline:
    """The median of a value's recent past, less the newest 20 s."""

    def __init__(self) -> None:
        self._past: deque[float] = deque(maxlen=_BASELINE_S // _BASELINE_STEP_S)  # by count: an outage erases nothing
        self.value = math.nan

    def update(self, time_s: int, value: float) -> float:
        if time_s % _BASELINE_STEP_S == 0 and math.isfinite(value):
            self._past.append(value)
            if settled := list(self._past)[: -_BASELINE_LAG_S // _BASELINE_STEP_S]:
                self.value = median(settled)
        return self.value


class Features:
    """Quantiles over time make them deaf to bursts of interference; ratios make them blind to gain.

    Channels are pooled by their median: the frontal ones where labels name any that work, else all. The weights were
    fitted on a forehead, and at the back of the head a waking patient's alpha would pass for anaesthesia.
    """

    def __init__(self, setup: Setup, no_emg: bool) -> None:
        n = setup.n_channels
        self._spectrometer = Spectrometer(WITHOUT_MUSCLE if no_emg else WITH_MUSCLE)
        self._low_passed = LowPassed(n, setup.average_reference) if no_emg else None
        self._frontal = np.array([bool(_FRONTAL.search(label)) for label in setup.channels])
        self._averaged = setup.average_reference
        self._fast = np.full((n, WINDOW_S, SLICES), np.nan, np.float32)
        self._whole = np.full((n, 3, WINDOW_S), np.nan, np.float32)
        self._last_gap_s, self._last_seen_s = np.zeros(n, np.int64), np.zeros(n, np.int64)
        self._ratio_past, self._centroid_past, self._broad_past = Baseline(), Baseline(), Baseline()
        self._time_s = 0

    def update(self, block: Block) -> Reading:
        time_s, connected = block.time_s, block.artefacts & _NO_EEG == 0
        if time_s > self._time_s + 1:  # the measures rest in a long gap
            self._fast[:], self._whole[:], self._last_gap_s[:] = np.nan, np.nan, time_s - 1
        self._time_s = time_s
        self._last_gap_s[block.second.missing] = time_s
        signal = self._low_passed.update(block) if self._low_passed else block.wide
        seen = np.isfinite(signal[:, 0]) & (connected | bool(self._low_passed))
        spectra = self._spectrometer.read(self._against_forehead(signal, seen) if self._averaged else signal)
        usable = self._remember(spectra, seen, time_s)

        counts = np.count_nonzero(self._whole[:, 0] >= 0, axis=1)
        ready = (counts >= LEAST_S) & (time_s - self._last_gap_s >= LEAST_S) & (time_s - self._last_seen_s < STALE_S)
        pooled = self._prefer_frontal(ready)
        ratio_db, centroid, broad_uv2 = self._pool(pooled, counts[pooled])
        baselines = self._ratio_past.update(time_s, ratio_db), self._centroid_past.update(time_s, centroid)
        self._broad_past.update(time_s, broad_uv2)
        judged = seen & connected
        n_judged = np.count_nonzero(judged)
        suppressed = bool(2 * np.count_nonzero(judged & ~usable) > n_judged) if n_judged else None
        fresh = bool((usable & pooled & (counts >= _LEAST_TO_DECIDE_S)).any())
        return Reading((ratio_db, centroid), baselines, fresh, bool(connected.any()), suppressed)

    def _against_forehead(self, signal: Floats, seen: Mask) -> Floats:
        """The whole head's average would bring the back's alpha to the front, so the front is its own reference."""
        front = seen & self._frontal
        return signal - signal[front].mean(axis=0) if np.count_nonzero(front) >= _LEAST_FRONTAL else signal

    def _remember(self, spectra: Spectra, seen: Mask, time_s: int) -> Mask:
        """Suppressed seconds are left out: the amplifier's own noise has the flat spectrum of a waking brain."""
        fallen_uv2 = min(_QUIET_UV2, self._broad_past.value / _QUIET_FALL) if self._broad_past.value > 0 else 0.0
        usable = seen & (spectra.broad_uv2 > max(_SILENT_UV2, fallen_uv2))
        slot = time_s % WINDOW_S
        self._fast[:, slot] = spectra.fast
        self._whole[:, 0, slot], self._whole[:, 1, slot], self._whole[:, 2, slot] = spectra[1:]
        if not usable.all():
            self._fast[~usable, slot], self._whole[~usable, :, slot] = np.nan, np.nan
        self._last_seen_s[seen] = time_s
        return usable

    def _prefer_frontal(self, ready: Mask) -> Mask:
        frontal = ready & self._frontal
        return frontal if frontal.any() else ready

    def _pool(self, channels: Mask, counts: Ints) -> tuple[float, float, float]:
        if not len(counts):
            return np.nan, np.nan, np.nan
        fast, whole = self._fast[channels].reshape(len(counts), -1), self._whole[channels]
        fast.sort()
        whole.sort()  # NaN goes last
        ratio_db, centroid, broad_uv2 = map(median, _quantiles(fast, whole, counts).tolist())
        return ratio_db, centroid, broad_uv2


@kernel
def _quantiles(fast: Floats, whole: Floats, counts: Ints) -> Floats:
    """From sorted rows, the ratio, the centroid and the broad power: features × channels."""
    values = np.empty((3, len(counts)))
    for channel, count in enumerate(counts):
        floor = _at(fast[channel], count * SLICES, FAST_QUANTILE)
        values[0, channel] = 10 * np.log10(max(floor / _at(whole[channel, 0], count, RHYTHM_QUANTILE), _LEAST_RATIO))
        values[1, channel] = 10 * np.log2(_at(whole[channel, 1], count, CENTROID_QUANTILE))
        values[2, channel] = _at(whole[channel, 2], count, 0.5)
    return values


@kernel
def _at(ordered: Floats, count: int, quantile: float) -> float:
    place = quantile * (count - 1)
    below = int(place)
    return float(ordered[below] + (place - below) * (ordered[below + 1] - ordered[below]))
