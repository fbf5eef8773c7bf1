"""Faults in the signal itself. Each takes and returns channels × samples in µV, in order of time.

The bands and gains here shape how an artefact looks. None is a threshold.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.signal import zpk2sos

from dsp.arrays import Floats
from stream_sim import scalp
from stream_sim.faults.spec import Fault
from stream_sim.noise import Filter, Noise, band

Effect = Callable[[Floats, Floats], Floats]
"""Takes the EEG, and each sample's time since the artefact began. Returns the EEG with the artefact."""

_BLINK_PERIOD_S = 2.5
_POPS_PER_S, _POP_DECAY_S = 0.7, 0.25
_MAINS_HARMONICS = {2: 0.05, 3: 0.15}
"""Each one's amplitude as a share of the fundamental's."""
_BEAT_PERIOD_S = 60 / 70
_ECG_WAVES = {  # time from the R peak in s, standard deviation in s, and height as a share of R's
    "P": (-0.17, 0.022, 0.12),
    "Q": (-0.03, 0.008, -0.12),
    "R": (0.0, 0.01, 1.0),
    "S": (0.032, 0.009, -0.25),
    "T": (0.26, 0.045, 0.3),
}
_R_DELAYS_S = (0.29, 0.34)
"""The earliest and latest R peak within a beat's period. All five waves then lie inside that period."""
_N_BEATS = 1021
"""Beats are looked up in a table of this length, so they do not depend on how the signal is chunked."""
_PACING_SPIKE_S = 0.004
"""As an amplifier's low-pass filter widens it. It is never less than one sample."""


class ArtefactEffects:
    """One artefact on some channels. The method named after a kind of fault returns that kind's `Effect`."""

    def __init__(self, fault: Fault, sites: Floats, rate_hz: float, random: np.random.Generator) -> None:
        self._size, self._hz = fault.size, fault.hz
        self._sites, self._rate_hz, self._random = sites, rate_hz, random
        # Electrodes differ in impedance, so interference does not cancel in an average reference.
        self._pickup = random.uniform(0.6, 1.4, (len(sites), 1))
        self._onset_level: Floats | None = None

    def _noise(self, low_hz: float, high_hz: float, rows: int | None = None) -> Noise:
        sections = band(low_hz, high_hz, self._rate_hz)
        return Noise(sections, rows or len(self._sites), self._rate_hz, self._random.spawn(1)[0])

    def _level(self, eeg: Floats) -> Floats:
        """Return each channel's value as the artefact began."""
        if self._onset_level is None:
            self._onset_level = np.nan_to_num(eeg[:, :1])
        return self._onset_level

    def _mains(self, since_s: Floats) -> Floats:
        phase = 2 * np.pi * self._hz * since_s
        harmonics = [(n, share) for n, share in _MAINS_HARMONICS.items() if n * self._hz < self._rate_hz / 2]
        return np.asarray(self._pickup * sum((share * np.sin(n * phase) for n, share in harmonics), np.sin(phase)))

    def _interference(self, waveform: Callable[[Floats], Floats]) -> Effect:
        """Return an effect that adds one waveform to every channel. Their heights differ, and average to the size."""
        heights = self._size * self._pickup / self._pickup.mean()
        return lambda eeg, since_s: eeg + heights * waveform(since_s)

    def flat(self) -> Effect:
        return lambda eeg, since_s: np.broadcast_to(self._level(eeg), eeg.shape)

    def nan(self) -> Effect:
        return lambda eeg, since_s: np.full_like(eeg, np.nan)

    def loose(self) -> Effect:
        """Leave little EEG, and add a wandering baseline, electrode pops and mains."""
        wander, pop_random = self._noise(0.1, 1.0), self._random.spawn(1)[0]
        decay = Filter(zpk2sos([0], [math.exp(-1 / (_POP_DECAY_S * self._rate_hz))], 1), len(self._sites))

        def effect(eeg: Floats, since_s: Floats) -> Floats:
            draws = pop_random.uniform(-1, 1, eeg.shape[::-1]).T * self._rate_hz / _POPS_PER_S
            pops = decay(np.where(np.abs(draws) < 1, np.sign(draws) + 2 * draws, 0.0))
            level, noise = self._level(eeg), wander.take(len(since_s)) + pops + self._mains(since_s) / 2
            return level + 0.1 * (eeg - level) + self._size * noise

        return effect

    def clipping(self) -> Effect:
        """Add swings that drive the amplifier against its rails about half of the time."""
        swing = self._noise(0.5, 4.0)

        def effect(eeg: Floats, since_s: Floats) -> Floats:
            level = self._level(eeg)
            offset = np.where(np.abs(level) > self._size, level, 0.0)
            return np.clip(eeg + 1.6 * self._size * swing.take(len(since_s)), offset - self._size, offset + self._size)

        return effect

    def cautery(self) -> Effect:
        """Add broadband noise far above the EEG, whose strength flickers with the arc, on a drifting baseline."""
        arc, flicker, drift = self._noise(5.0, math.inf), self._noise(0, 3.0, rows=1), self._noise(0.3, 2.0, rows=1)

        def effect(eeg: Floats, since_s: Floats) -> Floats:
            count = len(since_s)
            noise = arc.take(count) * np.exp(0.4 * flicker.take(count) - 0.16) + 0.3 * drift.take(count)
            return np.asarray(eeg + self._size * self._pickup * noise)

        return effect

    def blink(self) -> Effect:
        weights = scalp.blink_weights(self._sites)
        delays_s, heights = self._random.uniform(0, 1.2, 64), self._random.uniform(0.8, 1.2, 64)
        delays_s[0] = 0

        def effect(eeg: Floats, since_s: Floats) -> Floats:
            number = (since_s // _BLINK_PERIOD_S).astype(int) % len(delays_s)
            shape = heights[number] * scalp.blink_shape(since_s % _BLINK_PERIOD_S - delays_s[number])
            return np.asarray(eeg + self._size * np.outer(weights / weights.max(), shape))

        return effect

    def mains(self) -> Effect:
        return lambda eeg, since_s: eeg + self._size * self._mains(since_s)

    def muscle(self) -> Effect:
        fibres, tension = self._noise(20.0, 150.0), self._noise(0, 1.0, rows=1)
        weights = self._size * scalp.muscle_weights(self._sites)[:, None]
        return lambda eeg, since_s: eeg + weights * fibres.take(len(since_s)) * np.exp(0.3 * tension.take(len(since_s)))

    def tone(self) -> Effect:
        """Add a steady sine wave, as from the motor of a warming blower."""
        return self._interference(lambda since_s: np.sin(2 * np.pi * self._hz * since_s))

    def noise(self) -> Effect:
        """Add an amplifier's white noise, independent on each channel."""
        # Drawn in order of time, so that the chunks do not matter.
        return lambda eeg, since_s: eeg + self._size * self._random.standard_normal(eeg.shape[::-1]).T

    def ecg(self) -> Effect:
        """Add heartbeats that vary a little in timing and height. Each is a sum of five Gaussian waves."""
        delays_s, heights = self._random.uniform(*_R_DELAYS_S, _N_BEATS), self._random.uniform(0.95, 1.05, _N_BEATS)
        peaks_s, widths_s, shares = np.transpose([*_ECG_WAVES.values()])

        def waveform(since_s: Floats) -> Floats:
            beats, in_beat_s = np.divmod(since_s, _BEAT_PERIOD_S)
            number = beats.astype(int) % _N_BEATS
            from_peaks_s = (in_beat_s - delays_s[number])[:, None] - peaks_s
            return np.asarray(heights[number] * (np.exp(-0.5 * (from_peaks_s / widths_s) ** 2) @ shares))

        return self._interference(waveform)

    def pacemaker(self) -> Effect:
        """Add narrow, regular spikes. Each is a whole number of samples wide, so none falls between two samples."""
        width_s = max(1, round(_PACING_SPIKE_S * self._rate_hz)) / self._rate_hz
        return self._interference(lambda since_s: np.where(since_s % _BEAT_PERIOD_S < width_s, 1.0, 0.0))
