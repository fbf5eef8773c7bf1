"""An awake craniotomy: a subdural grid over coupled Jansen-Rit columns, whose waking spreads from one corner.

One contact is dead and one pops. Once the whole grid is awake, neighbouring contacts are stimulated in turn.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dsp.arrays import Floats
from monitor.source import Channel
from stream_sim.noise import Filter, Noise, band, pink, seeded
from stream_sim.parts import TimedMarker
from stream_sim.scenarios.jansen_rit import ANAESTHETIC_DRIVE, MODEL_RATE_HZ, Columns
from stream_sim.scenarios.patient import PATIENT_RATE_HZ, SETTLING_S, resampled

_SPACING_M, _FIRST_CONTACT_M = 0.01, (-0.06, 0.06, 0.1)
_FIRST_WAKING, _LAST_WAKING, _TRANSITION = 0.33, 0.5, 0.1
"""As shares of the length: the first and the last contact's midpoint, and the drive's fall from 90 to 10 %."""
_DRIVE_LEFT_AT_MIDPOINT = 0.71
"""Where the coupled columns' spectral peak is half-way from 9.8 to 18 Hz."""
_COUPLING, _DELAY_MS = 4.0, 20
"""A column's input rises by this many pulses a second for each mV that its neighbours stood above it so long ago."""
_RHYTHM_BAND_HZ = (2.0, 14.0)
_RMS_MV_BY_DRIVE = ((0.0, 9.2, 18.4, 23.0, 27.6), (1.17, 1.31, 1.61, 1.88, 2.05))
_ASLEEP_UV, _AWAKE_UV = np.array([45.0, 40.0, 30.0, 14.0]), np.array([30.0, 22.0, 6.0, 30.0])
"""The RMS of the rhythm, the slow waves, theta and the background."""
_NOISE_UV, _SEGMENT_S = 1.5, 4
_MIN_FOR_BAD_CONTACTS, _DEAD, _POPPING = 16, 0.35, 0.7
"""With so many contacts, those at these shares of the numbering are bad."""
_POP_UV, _POP_DECAY_S = 1500.0, 0.2
_FIRST_TRAIN, _TRAIN_EVERY_S, _TRAIN_S, _N_TRAINS, _TRAIN_HZ = 0.7, 14.0, 3.0, 12, 60.0
_PULSE_UV, _PULSE_S, _RECOVERY_UV, _RECOVERY_S, _SETTLED_S = 3000.0, 0.0012, 2500.0, 0.4, 6.0


class _Train(NamedTuple):
    start_s: float
    contact: int
    """The current passes between this contact and the next in its row."""


class Craniotomy:
    """The plan of one case: its contacts, its markers, and its signal."""

    def __init__(self, n_contacts: int, duration_s: float, seed: int) -> None:
        self._seed, self._transition_s, random = seed, _TRANSITION * duration_s, seeded(seed, "course")
        self._n_columns = math.ceil(math.sqrt(n_contacts))
        self._rows, self._columns = np.divmod(np.arange(n_contacts), self._n_columns)
        x, y, z = _FIRST_CONTACT_M
        self.channels = tuple(
            Channel(f"G{number}", "ECoG", "microvolts", position=(x, y - _SPACING_M * column, z - _SPACING_M * row))
            for number, (row, column) in enumerate(zip(self._rows.tolist(), self._columns.tolist(), strict=True), 1)
        )
        steps = self._rows + self._columns
        self._midpoints_s = duration_s * np.interp(steps, (0, max(1, steps.max())), (_FIRST_WAKING, _LAST_WAKING))
        self._pace = random.uniform(1.0, 1.15)  # patients differ
        has_bad = n_contacts >= _MIN_FOR_BAD_CONTACTS
        self._dead, self._popping = ([round(share * n_contacts)] * has_bad for share in (_DEAD, _POPPING))
        self._pops_s = np.cumsum(random.uniform(3, 9, int(duration_s / 3) + 1))
        pairs = [at for at in range(n_contacts - 1) if self._rows[at] == self._rows[at + 1]]
        pairs = [at for at in pairs if {at, at + 1}.isdisjoint(self._dead + self._popping)]
        starts_s = _FIRST_TRAIN * duration_s + _TRAIN_EVERY_S * np.arange(_N_TRAINS * bool(pairs))
        fitting_s = starts_s[starts_s + _TRAIN_S + _SETTLED_S < duration_s].tolist()
        self._trains = [_Train(start_s, int(random.choice(pairs))) for start_s in fitting_s]

    def markers(self) -> list[TimedMarker]:
        """Return the truth. A contact's midpoint is where its frequency is half-way."""
        labels, midpoints_s = np.array([channel.label for channel in self.channels]), self._midpoints_s.round(3)
        marked = [
            (0.0, "anaesthetised"),
            *((0.0, f"dead contact: {labels[at]}") for at in self._dead),
            *((0.0, f"popping contact: {labels[at]}") for at in self._popping),
            (midpoints_s.min() - 0.75 * self._transition_s, "emergence begins"),
            (np.median(midpoints_s), "emergence midpoint"),
            *((at_s, f"midpoint: {' '.join(labels[midpoints_s == at_s])}") for at_s in np.unique(midpoints_s)),
            (midpoints_s.max() + self._transition_s, "awake"),
        ]
        trains = [
            TimedMarker(start_s, f"stimulation: {labels[at]} {labels[at + 1]}", _TRAIN_S)
            for start_s, at in self._trains
        ]
        return [*(TimedMarker(float(at_s), text) for at_s, text in marked), *trains]

    def segments(self, rate_hz: float, n_samples: int) -> Iterator[Floats]:
        """Yield contacts × samples in µV."""
        random, done = seeded(self._seed, "electrodes"), 0
        for segment in resampled(self._cortex(), PATIENT_RATE_HZ, rate_hz, n_samples):
            times_s, done = (done + np.arange(segment.shape[1])) / rate_hz, done + segment.shape[1]
            for at_s in self._pops_s[(self._pops_s > times_s[0] - _SETTLED_S) & (self._pops_s <= times_s[-1])]:
                segment[self._popping] += _POP_UV * _decay(times_s - at_s, _POP_DECAY_S)
            for train in self._trains:
                if times_s[0] - _TRAIN_S - _SETTLED_S < train.start_s <= times_s[-1]:
                    segment += self._stimulation(train, times_s - train.start_s, rate_hz)
            segment[self._dead] = 0
            yield segment + _NOISE_UV * random.standard_normal(segment.shape, dtype=np.float32)

    def _cortex(self) -> Iterator[Floats]:
        count, seed, rate_hz = len(self.channels), self._seed, PATIENT_RATE_HZ
        columns, smooth = Columns(count, seeded(seed, "columns")), Filter(band(*_RHYTHM_BAND_HZ, rate_hz), count)
        spectra = {"slow": band(0.4, 2.0, rate_hz), "theta": band(1.5, 9.0, rate_hz), "background": pink(rate_hz)}
        noises = [Noise(sections, count, rate_hz, seeded(seed, name)) for name, sections in spectra.items()]
        wander = Noise(band(0, 0.2, 1.0, order=1), count, 1.0, seeded(seed, "pace"))
        is_neighbour = np.array([self._distances(at) == 1 for at in range(count)])
        coupling = _COUPLING * (is_neighbour - np.diag(is_neighbour.sum(axis=1))) / 4
        slope_per_s = 2 * math.log(9) / self._transition_s
        potentials: list[Floats] = [np.zeros((count, _DELAY_MS))]
        late_s = math.log(_DRIVE_LEFT_AT_MIDPOINT / (1 - _DRIVE_LEFT_AT_MIDPOINT)) / slope_per_s
        for start_s in itertools.count(-SETTLING_S, _SEGMENT_S):
            times_s = start_s + np.arange(0, _SEGMENT_S * MODEL_RATE_HZ, _DELAY_MS) / MODEL_RATE_HZ
            asleep = expit(slope_per_s * (self._midpoints_s[:, None] + late_s - times_s))
            paces, potentials = self._pace * (1 + 0.02 * wander.take(_SEGMENT_S)), potentials[-1:]
            for step, share in enumerate(asleep.T):  # one delay at a time, so that each column hears its neighbours
                drive, pace = ANAESTHETIC_DRIVE * share[:, None], paces[:, step * _DELAY_MS // MODEL_RATE_HZ, None]
                potentials.append(columns.run(np.repeat(drive, _DELAY_MS, axis=1), pace, coupling @ potentials[-1]))
            n_each = _DELAY_MS * rate_hz // MODEL_RATE_HZ
            rhythm = smooth(np.hstack(potentials[1:])[:, :: MODEL_RATE_HZ // rate_hz])
            rhythm /= np.repeat(np.interp(ANAESTHETIC_DRIVE * asleep, *_RMS_MV_BY_DRIVE), n_each, axis=1)
            parts, asleep = (
                [rhythm, *(noise.take(rhythm.shape[1]) for noise in noises)],
                np.repeat(asleep, n_each, axis=1),
            )
            sizes = zip(parts, _ASLEEP_UV, _AWAKE_UV, strict=True)
            yield np.sum([part * (awake + (under - awake) * asleep) for part, under, awake in sizes], axis=0)

    def _stimulation(self, train: _Train, since_s: Floats, rate_hz: float) -> Floats:
        """Return biphasic pulses, with the harmonics that the rate carries, and then the amplifier's recovery."""
        harmonics_hz = np.arange(_TRAIN_HZ, 0.45 * rate_hz, _TRAIN_HZ)
        heights = harmonics_hz * np.exp(-((np.pi * _PULSE_S * harmonics_hz / 2) ** 2))
        pulses = heights / heights.sum() @ np.sin(2 * np.pi * np.outer(harmonics_hz, since_s))
        course = _PULSE_UV * pulses * ((since_s >= 0) & (since_s < _TRAIN_S))
        anode, cathode = (1 / (1 + self._distances(at) ** 2) for at in (train.contact, train.contact + 1))
        return np.outer(2 * anode - 1.7 * cathode, course + _RECOVERY_UV * _decay(since_s - _TRAIN_S, _RECOVERY_S))

    def _distances(self, contact: int) -> Floats:
        return np.asarray(np.hypot(self._rows - self._rows[contact], self._columns - self._columns[contact]))


def _decay(since_s: Floats, tau_s: float) -> Floats:
    return np.asarray((since_s >= 0) * np.exp(-np.maximum(since_s, 0) / tau_s))
