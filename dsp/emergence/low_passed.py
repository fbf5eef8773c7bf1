"""The signal for the model without muscle: nothing above 30 Hz reaches it, not even through a verdict on quality.

Fast noise hides a rail and fills a drop-out, which would change the seconds that the pipeline rejects. So this
starts from the unrejected signal, and judges for itself what is left after the low-pass.
"""

from functools import cache

import numpy as np

from dsp.arrays import RATE_HZ, Floats, Mask, kernel
from dsp.frames import Artefact
from dsp.signal.block import Block
from dsp.signal.filters import Cascade

_BLIND_TO_FAST_NOISE = int(Artefact.MISSING | Artefact.LOOSE | Artefact.AMPLITUDE | Artefact.NOISY)
_SPAN_UV, _SPAN_RISE = 100.0, 3.0
_STEP_UV, _STEP_RISE = 8.0, 4.0


@cache
def sections() -> Floats:
    """Flat from 2 to 29.5 Hz, and 90 dB down from 34 Hz."""
    from scipy.signal import butter, ellip  # slow to import, and needed by this model alone

    low_pass = ellip(12, 0.1, 90, 29.5, fs=RATE_HZ, output="sos")
    return np.vstack([low_pass, butter(2, 1.0, "highpass", fs=RATE_HZ, output="sos")])


class LowPassed:
    def __init__(self, n_channels: int, average_reference: bool) -> None:
        self._cascade = Cascade(sections(), n_channels)
        self._settled = np.zeros(n_channels, bool)
        self._usual = np.zeros((n_channels, 3))
        self._average_reference = average_reference

    def update(self, block: Block) -> Floats:
        """Channels × 250; NaN where spoilt."""
        present = block.artefacts & _BLIND_TO_FAST_NOISE == 0
        signal = self._cascade.apply(block.second.signal, present)
        signal[~self._settled] = np.nan  # as the filter starts, fast noise rings through it
        self._settled = present
        calm = _calm(signal, self._usual)
        if self._average_reference:
            signal -= signal[calm].mean(axis=0) if np.count_nonzero(calm) > 1 else np.nan
        signal[~calm] = np.nan
        return signal


@kernel
def _calm(signal: Floats, usual: Floats) -> Mask:
    """The channels whose range and RMS step are not far above the usual ones, which `usual` follows with its count."""
    calm = np.zeros(len(signal), np.bool_)
    for channel in range(len(signal)):
        row, memory = signal[channel], usual[channel]
        if np.isnan(row[0]):
            continue
        low, high, squares = row[0], row[0], 0.0
        for i in range(1, len(row)):
            low, high, squares = min(low, row[i]), max(high, row[i]), squares + (row[i] - row[i - 1]) ** 2
        span, step = high - low, np.sqrt(squares / len(row))
        if span < 1:
            calm[channel] = span > 0
            continue
        if memory[2] == 0:
            memory[0], memory[1] = span, step
        calm[channel] = span < max(_SPAN_UV, _SPAN_RISE * memory[0]) and step < max(_STEP_UV, _STEP_RISE * memory[1])
        memory[2] += 1
        pace = 1 + max(0.03 if calm[channel] else 0.004, 0.5 / memory[2] if memory[2] < 10 else 0.0)
        memory[0] = min(max(span, memory[0] / pace), memory[0] * pace)
        memory[1] = min(max(step, memory[1] / pace), memory[1] * pace)
    return calm
