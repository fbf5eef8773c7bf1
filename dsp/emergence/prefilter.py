"""The signal that the emergence models see. Unlike the other measures' signal, it keeps the seconds with blinks."""

from functools import cache

import numpy as np

from dsp.arrays import RATE_HZ, Floats, Mask, kernel
from dsp.frames import Artefact
from dsp.signal.block import Block
from dsp.signal.design import high_pass, notch
from dsp.signal.filters import NOTCH_Q, WIDE_HIGH_PASS_HZ, Cascade

_BLINK = int(Artefact.MOVEMENT)
_BLIND_TO_FAST_NOISE = int(Artefact.MISSING | Artefact.LOOSE | Artefact.AMPLITUDE | Artefact.NOISY)
_STEP_UV, _STEP_RISE = 8.0, 4.0
"""Interference: an RMS step from sample to sample of this size, and this many times the usual one."""
_LARGE_SPAN_UV = 100.0
"""In a second this large, half as much is interference. A blink is as large, but smooth."""
_STILL_UV = 0.05
"""A smaller RMS step is a drop-out, and says nothing of the usual one."""


class WideFilter:
    """Removes drift and mains hum, for the standard model."""

    def __init__(self, n_channels: int) -> None:
        sections = np.vstack([high_pass(WIDE_HIGH_PASS_HZ), notch(50, NOTCH_Q), notch(60, NOTCH_Q)])
        self._cascade = Cascade(sections, n_channels)

    def apply(self, block: Block) -> Floats:
        """Channels × 250; NaN where the second was rejected for anything but movement."""
        return self._cascade.apply(block.second.signal, block.good | (block.artefacts == _BLINK))


class LowPassFilter:
    """Removes all above 30 Hz, for the model without muscle.

    Fast noise hides a rail and fills a drop-out, which would change the seconds that the pipeline rejects. So this
    starts from the unrejected signal, and judges for itself what is left after the low-pass.
    """

    def __init__(self, n_channels: int) -> None:
        self._cascade = Cascade(low_pass_sections(), n_channels)
        self._settled = np.zeros(n_channels, bool)
        self._usual_step_uv, self._seconds_seen = np.zeros(n_channels), np.zeros(n_channels)

    def apply(self, block: Block) -> Floats:
        """Channels × 250; NaN where spoilt."""
        present = block.artefacts & _BLIND_TO_FAST_NOISE == 0
        signal = self._cascade.apply(block.second.signal, present)
        signal[~self._settled] = np.nan  # as the filter starts, fast noise rings through it
        self._settled = present
        signal[~_free_of_interference(signal, self._usual_step_uv, self._seconds_seen)] = np.nan
        return signal


@cache
def low_pass_sections() -> Floats:
    """Flat from 2 to 29.5 Hz, and 90 dB down from 34 Hz."""
    from scipy.signal import butter, ellip  # slow to import, and needed by this model alone

    low_pass = ellip(12, 0.1, 90, 29.5, fs=RATE_HZ, output="sos")
    return np.vstack([low_pass, butter(2, WIDE_HIGH_PASS_HZ, "highpass", fs=RATE_HZ, output="sos")])


@kernel
def _free_of_interference(signal: Floats, usual_uv: Floats, seconds_seen: Floats) -> Mask:
    """The channels whose RMS step is not far above their usual one, which follows it slowly."""
    free = np.zeros(len(signal), np.bool_)
    for channel in range(len(signal)):
        row, squares = signal[channel], 0.0
        low = high = row[0]
        for i in range(1, len(row)):
            low, high = min(low, row[i]), max(high, row[i])
            squares += (row[i] - row[i - 1]) ** 2
        step = np.sqrt(squares / len(row))
        if not step >= _STILL_UV:
            free[channel] = step > 0
            continue
        usual = usual_uv[channel] if seconds_seen[channel] else step
        free[channel] = step < max(_STEP_UV, _STEP_RISE * usual) / (2 if high - low > _LARGE_SPAN_UV else 1)
        seconds_seen[channel] += 1
        at_first = 0.5 / seconds_seen[channel] if seconds_seen[channel] < 10 else 0.0
        pace = 1 + max(0.03 if free[channel] else 0.004, at_first)
        usual_uv[channel] = min(max(step, usual / pace), usual * pace)
    return free
