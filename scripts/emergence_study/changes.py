"""The cases as another amplifier, another theatre or an older brain would have given them.

Each change has another form than its imitation in the fit: another filter, another pulse, another kind of noise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import cheby1, resample_poly, sosfilt

from dsp.arrays import Floats
from monitor.study.evaluation.reference import Rules
from scripts.public_data.cases import Case
from stream_sim.scalp import blink_shape

N_STARTS, _START_STEP_S = 5, 0.2
_BLINK_UV, _BLINK_GAP_S = (60, 180), (0.6, 1.6)
_HEARTBEAT = ((0.15, 0.2, 0.025), (-0.12, 0.335, 0.008), (1.0, 0.36, 0.011), (-0.25, 0.39, 0.009), (0.3, 0.62, 0.05))
"""The waves P, Q, R, S and T: each one's height, time and width in seconds."""


@dataclass(frozen=True)
class Change:
    alter: Callable[[Case], Floats]
    rate_hz: int | None = None

    def apply(self, case: Case, start: int) -> tuple[Floats, float]:
        """Return the changed signal from one of the starts, and its rate."""
        signal = self.alter(case)[round(start * _START_STEP_S * case.rate_hz) :]
        if self.rate_hz:
            return resample_poly(signal, self.rate_hz, round(case.rate_hz)), self.rate_hz
        return signal, case.rate_hz


def _times_s(case: Case) -> Floats:
    return np.arange(len(case.signal)) / case.rate_hz


def _with_noise(case: Case, rms_uv: float) -> Floats:
    return case.signal + rms_uv * np.sqrt(3) * np.random.default_rng(0).uniform(-1, 1, len(case.signal))


def _with_blinks(case: Case) -> Floats:
    """Add the simulator's blinks, about one a second, wherever the patient is clearly awake."""
    random = np.random.default_rng(0)
    times_s = np.cumsum(random.uniform(*_BLINK_GAP_S, 2 * case.duration_s))
    times_s = times_s[(times_s < case.duration_s) & case.reference.clearly_awake(times_s, Rules())]
    heights = np.zeros(len(case.signal))
    heights[(times_s * case.rate_hz).astype(int)] = random.uniform(*_BLINK_UV, len(times_s))
    return case.signal + np.convolve(heights, blink_shape(np.arange(case.rate_hz) / case.rate_hz))[: len(heights)]


def _with_ecg(case: Case) -> Floats:
    since_s = _times_s(case) % (60 / 72)
    waves = (height * np.exp(-0.5 * ((since_s - at_s) / width_s) ** 2) for height, at_s, width_s in _HEARTBEAT)
    return case.signal + 30 * sum(waves)


def _with_pacemaker(case: Case) -> Floats:
    spikes = np.diff(_times_s(case) // (60 / 70), prepend=0)
    return case.signal + 60 * spikes - 20 * np.roll(spikes, 1)


def _with_tone(case: Case) -> Floats:
    hz = 37 + 1.5 * np.sin(2 * np.pi * _times_s(case) / 90)
    return case.signal + 3 * np.sqrt(2) * np.sin(2 * np.pi * np.cumsum(hz) / case.rate_hz)


def _with_weak_alpha(case: Case) -> Floats:
    hz = np.fft.rfftfreq(len(case.signal), 1 / case.rate_hz)
    gains = 0.7 * (1 - 0.6 * np.exp(-0.5 * ((hz - 10.5) / 3) ** 2))
    return np.fft.irfft(np.fft.rfft(case.signal) * gains, len(case.signal))


UNLIKE = Change(lambda case: 5 * case.signal)
UNLIKE_RATE_HZ = 175
"""The rate that is declared for it, so that every rhythm is 1.4 times as fast."""
UNCHANGED = "none"
CHANGES = {
    UNCHANGED: Change(lambda case: case.signal),
    "2 µV of noise": Change(lambda case: _with_noise(case, 2)),
    "gain 0.4": Change(lambda case: 0.4 * case.signal),
    "gain 2.5": Change(lambda case: 2.5 * case.signal),
    "low-pass at 35 Hz": Change(lambda case: sosfilt(cheby1(4, 0.5, 35, fs=case.rate_hz, output="sos"), case.signal)),
    "steps of 4 µV": Change(lambda case: 4 * np.round(case.signal / 4)),
    "ECG of 30 µV": Change(_with_ecg),
    "pacemaker spikes of 60 µV": Change(_with_pacemaker),
    "a 3 µV tone that wanders about 37 Hz": Change(_with_tone),
    "0.2 s lost every 5 s": Change(lambda case: np.where(_times_s(case) % 5 < 4.8, case.signal, np.nan)),
    "a blink a second while awake": Change(_with_blinks),
    "sampled at 89 Hz": Change(lambda case: case.signal, 89),
    "3 µV of noise": Change(lambda case: _with_noise(case, 3)),
    "weak alpha in a small EEG": Change(_with_weak_alpha),
    "5 µV of noise": Change(lambda case: _with_noise(case, 5)),
    "12 µV of noise": Change(lambda case: _with_noise(case, 12)),
}


_SLEEP_ENDS_S = 600
"""The sleep is taken from this long before BIS 70, and earlier."""
_AWAKE_FROM_S, _AWAKE_S = 30, 90
"""The waking is taken from this long before BIS 80, which trails the EEG, and for this long."""


@dataclass(frozen=True)
class Splice:
    sleeps_s: tuple[int, ...]
    """The patient sleeps this long, wakes, and so on."""

    def apply(self, case: Case, start: int) -> tuple[Floats, float]:
        """Return the signal from one of the starts, and the time of its last waking."""
        waking = case.reference.wakings[0]
        awake = case.between(waking.awake_s - _AWAKE_FROM_S, waking.awake_s - _AWAKE_FROM_S + _AWAKE_S)
        start_s, pieces = waking.first_sign_s - _SLEEP_ENDS_S - sum(self.sleeps_s), []
        for sleep_s in self.sleeps_s:
            pieces += [case.between(start_s, start_s + sleep_s), awake]
            start_s += sleep_s
        pieces[0] = pieces[0][round(start * _START_STEP_S * case.rate_hz) :]
        return np.concatenate(pieces), sum(map(len, pieces[:-1])) / case.rate_hz


ABRUPT = "an abrupt waking after 10 min of sleep"
SPLICES = {
    ABRUPT: Splice((600,)),
    "a second waking after 50 s of sleep": Splice((600, 50)),
    "a waking 45 s after the start": Splice((45,)),
}
