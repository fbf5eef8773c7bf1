"""The cases as another amplifier, or a late start, would have given them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt

from dsp.arrays import Floats
from emergence_study.runs import Case

LAST_S = 1800
"""Only each case's end is run again."""


@dataclass(frozen=True)
class Change:
    alter: Callable[[Floats, float], Floats] = lambda signal, rate_hz: signal
    rate_hz: int | None = None
    before_waking_s: int | None = None

    def apply(self, case: Case) -> tuple[Floats, float, int]:
        """The signal, its rate, and the time at which it begins."""
        start_s = max(0, int(len(case.signal) / case.rate_hz) - LAST_S)
        if self.before_waking_s and case.reference.wakings:
            start_s = int(case.reference.wakings[0].awake_s) - self.before_waking_s
        signal, rate_hz = case.signal[round(start_s * case.rate_hz) :], case.rate_hz
        if self.rate_hz:
            signal, rate_hz = resample_poly(signal, self.rate_hz, round(rate_hz)), self.rate_hz
        return self.alter(signal, rate_hz), rate_hz, start_s


def _filtered(signal: Floats, rate_hz: float, order: int, edge_hz: float, kind: str) -> Floats:
    return np.asarray(sosfilt(butter(order, edge_hz, kind, fs=rate_hz, output="sos"), signal))


def noise(like: Floats, rate_hz: float, rms: float, low_hz: float = 0.0, high_hz: float = np.inf) -> Floats:
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(len(like)))
    frequencies = np.fft.rfftfreq(len(like), 1 / rate_hz)
    samples = np.fft.irfft(spectrum * ((frequencies >= low_hz) & (frequencies <= high_hz)), len(like))
    return rms * samples / samples.std()


def _other_device(signal: Floats, rate_hz: float) -> Floats:
    drift = noise(signal, rate_hz, 25, 0.05, 1.5)
    return 1.5 * _filtered(signal, rate_hz, 2, 40, "lowpass") + drift + noise(signal, rate_hz, 1.5) + 3000


FAST_NOISE = "10 µV of noise at 35–47 Hz"
UNCHANGED = "unchanged"
CHANGES = {
    UNCHANGED: Change(),
    "begun 5 min before BIS 80": Change(before_waking_s=300),
    "scaled by 0.5": Change(lambda signal, _: signal / 2),
    "scaled by 2": Change(lambda signal, _: signal * 2),
    "resampled to 89 Hz": Change(rate_hz=89),
    "resampled to 500 Hz": Change(rate_hz=500),
    "high-pass at 3 Hz": Change(lambda signal, rate_hz: _filtered(signal, rate_hz, 2, 3, "highpass")),
    "low-pass at 30 Hz (order 2)": Change(lambda signal, rate_hz: _filtered(signal, rate_hz, 2, 30, "lowpass")),
    "low-pass at 30 Hz (order 4)": Change(lambda signal, rate_hz: _filtered(signal, rate_hz, 4, 30, "lowpass")),
    "1.5 µV of white noise": Change(lambda signal, rate_hz: signal + noise(signal, rate_hz, 1.5)),
    "3 µV of white noise": Change(lambda signal, rate_hz: signal + noise(signal, rate_hz, 3)),
    "128 Hz, gain 1.5, low-pass at 40 Hz, drift, offset and noise": Change(_other_device, 128),
    FAST_NOISE: Change(lambda signal, rate_hz: signal + noise(signal, rate_hz, 10, 35, 47)),
}
