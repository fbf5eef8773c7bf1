"""The course of each scenario: the states that the simulated patient goes through, and the transitions."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from dsp.arrays import Floats
from stream_sim.parts import TimedMarker
from stream_sim.scalp import Blink, Saccade
from stream_sim.scenarios.jansen_rit import ANAESTHETIC_DRIVE


class EegState(NamedTuple):
    """The model's drive per second, and the strength of each component of the EEG in µV RMS, where it is strongest.

    The strengths follow the median frontal spectra of real patients under anaesthesia and after it.
    """

    drive: float
    rhythm: float
    slow: float
    theta: float
    background: float
    posterior_alpha: float
    muscle: float


ANAESTHETISED = EegState(
    ANAESTHETIC_DRIVE, rhythm=7.2, slow=8.0, theta=7.0, background=2.5, posterior_alpha=0, muscle=0
)
WOKEN = EegState(0.0, rhythm=4.6, slow=5.6, theta=1.0, background=6.0, posterior_alpha=2.0, muscle=6.0)
# The drive stays as it was: the rhythm fades without ever speeding up.
ABRUPTLY_AWAKE = ANAESTHETISED._replace(
    rhythm=0.0, slow=4.5, theta=1.0, background=7.0, posterior_alpha=2.0, muscle=8.0
)
EYES_OPEN = WOKEN._replace(rhythm=2.5, slow=4.0, posterior_alpha=3.0)
EYES_CLOSED = EYES_OPEN._replace(posterior_alpha=18.0, muscle=5.0)
RELAXED = EYES_OPEN._replace(rhythm=1.0, background=5.0, muscle=2.0)

_AGED_GAINS = EegState(1.0, rhythm=0.25, slow=0.5, theta=0.5, background=0.5, posterior_alpha=0.25, muscle=0.5)
"""What old age leaves of each field: half of the amplitude, and a quarter of the rhythms'."""
_ASLEEP_AGAIN_S = 50.0
"""Between the markers around a second anaesthesia. The transitions' tails add about 10 s."""
_STILL_AFTER_WAKING_S = 330.0
_MOAAS_FROM = {"anaesthetised": 0, "emergence begins": 1, "emergence midpoint": 2, "induction": 3, "awake": 5}
"""The patient's score from each of these markers on."""
_SIGMOID_10_TO_90 = 2 * math.log(9)


class Transition(NamedTuple):
    """A sigmoid change of each field of `EegState`."""

    middle_s: float
    slope_per_s: float
    change: Floats


class Course:
    """A first state, marked with `text`, then transitions to others, and markers that give the ground truth."""

    def __init__(self, first: EegState, text: str) -> None:
        self._first = first
        self._transitions: list[Transition] = []
        self.suppressions: list[tuple[float, float]] = []
        self.eyes: list[Blink | Saccade] = []
        self.markers = [TimedMarker(0.0, text)]

    def change_to(self, state: EegState, middle_s: float, length_s: float) -> None:
        """Add a transition. `length_s` is the time from 10 % of the change to 90 %."""
        before = np.asarray(self._first) + sum(one.change for one in self._transitions)
        self._transitions.append(Transition(middle_s, _SIGMOID_10_TO_90 / length_s, np.asarray(state) - before))

    def mark(self, time_s: float, text: str, duration_s: float = 0.0) -> None:
        self.markers.append(TimedMarker(round(time_s, 3), text, round(duration_s, 3)))

    def states(self, times_s: Floats) -> dict[str, Floats]:
        """Return each field of `EegState` at these times."""
        values = np.outer(self._first, np.ones(len(times_s)))
        for middle_s, slope, change in self._transitions:
            values += np.outer(change, expit(slope * (times_s - middle_s)))
        return dict(zip(EegState._fields, values, strict=True))


def with_answers(markers: Sequence[TimedMarker], duration_s: float, every_s: float) -> list[TimedMarker]:
    """Return the markers in order, with the score that an observer would give, a third into each interval."""
    truths = sorted((marker for marker in markers if marker.text in _MOAAS_FROM), key=TimedMarker.timestamp)
    times_s = np.arange(every_s / 3, duration_s, every_s).round(3)
    latest = np.searchsorted([truth.timestamp() for truth in truths], times_s, side="right") - 1
    scores = (f"moaas={_MOAAS_FROM[truths[at].text]}" for at in latest)
    return sorted([*markers, *map(TimedMarker, times_s.tolist(), scores)], key=TimedMarker.timestamp)


def _blink(course: Course, start_s: float, end_s: float, random: np.random.Generator) -> None:
    while (start_s := start_s + random.uniform(6, 18)) < end_s:
        course.eyes.append(Blink(start_s))
        course.mark(start_s, "blink", 0.4)


def keep_blinking(course: Course, end_s: float, random: np.random.Generator) -> None:
    """Add blinks for a patient who has woken and stays awake for long. Muscle alone would be as steady as noise."""
    if (last := max(course.markers, key=TimedMarker.timestamp)).text == "awake":
        _blink(course, last.timestamp() + _STILL_AFTER_WAKING_S, end_s, random)


def _blink_often(course: Course, end_s: float, random: np.random.Generator) -> None:
    """Add blinks about once a second, in flurries and pauses, 100 to 200 µV high at Fp1 and Fp2."""
    start_s = 0.0
    while (start_s := start_s + 0.4 + random.gamma(1.5, 0.4)) < end_s:
        blink = Blink(start_s, height_uv=random.uniform(115, 225), slowness=random.uniform(0.65, 1.3))
        course.eyes.append(blink)
        course.mark(start_s, "blink", 0.4 * blink.slowness)


def _look_around(course: Course, end_s: float, random: np.random.Generator) -> None:
    """Add a saccade every few seconds. Each goes to a new point, so that the steps never add up to a drift."""
    start_s, gaze_uv = 0.0, np.zeros(2)
    while (start_s := start_s + random.uniform(1.5, 7)) < end_s:
        before_uv, gaze_uv = gaze_uv, random.uniform((-60, -35), (60, 35))
        course.eyes.append(Saccade(start_s, *(gaze_uv - before_uv)))
        course.mark(start_s, "eye movement")


def _suppress(course: Course, start_s: float, end_s: float, random: np.random.Generator) -> None:
    """Add burst suppression, with about 60 % of the time suppressed."""
    course.mark(start_s, "burst suppression")
    while start_s + (length_s := random.uniform(3, 9)) < end_s:
        course.suppressions.append((start_s, start_s + length_s))
        course.mark(start_s, "suppression", length_s)
        course.mark(start_s + length_s, "burst")
        start_s += length_s + random.uniform(2, 6)


def _induce(course: Course, middle_s: float, length_s: float) -> None:
    course.change_to(ANAESTHETISED, middle_s, length_s)
    course.mark(middle_s - length_s, "induction")
    course.mark(middle_s + length_s, "anaesthetised")


def _emerge(course: Course, middle_s: float, length_s: float, woken: EegState = WOKEN) -> None:
    """Add an emergence. `middle_s` is the middle of the frequency's rise, when 5/6 of the drive is still left."""
    course.change_to(woken, middle_s + length_s * math.log(5) / _SIGMOID_10_TO_90, length_s)
    course.mark(middle_s - 0.75 * length_s, "emergence begins")
    course.mark(middle_s, "emergence midpoint")
    course.mark(middle_s + length_s, "awake")


def _wake_half_way(asleep: EegState, woken: EegState, duration_s: float) -> Course:
    course = Course(asleep, "anaesthetised")
    _emerge(course, duration_s / 2, min(80.0, duration_s / 7), woken)
    return course


def emergence(duration_s: float, random: np.random.Generator) -> Course:
    """Wake gradually, half-way through."""
    return _wake_half_way(ANAESTHETISED, WOKEN, duration_s)


def elderly(duration_s: float, random: np.random.Generator) -> Course:
    """Wake as in `emergence`, with the small EEG and weak alpha of an old brain."""
    asleep, woken = (EegState(*np.multiply(state, _AGED_GAINS)) for state in (ANAESTHETISED, WOKEN))
    return _wake_half_way(asleep, woken, duration_s)


def abrupt_emergence(duration_s: float, random: np.random.Generator) -> Course:
    """Wake within seconds, with no frequency shift."""
    course = Course(ANAESTHETISED, "anaesthetised")
    course.change_to(ABRUPTLY_AWAKE, 0.6 * duration_s, min(3.0, duration_s / 20))
    course.mark(0.6 * duration_s, "awake")
    return course


def second_waking(duration_s: float, random: np.random.Generator) -> Course:
    """Wake, go under and wake again, all quickly. The second anaesthesia stays short however long the recording."""
    course = Course(ANAESTHETISED, "anaesthetised")
    transition_s, asleep_s = min(10.0, duration_s / 40), min(_ASLEEP_AGAIN_S, duration_s / 6)
    _emerge(course, 0.4 * duration_s, transition_s)
    _induce(course, 0.6 * duration_s, transition_s)
    _emerge(course, 0.6 * duration_s + transition_s + asleep_s + 0.75 * transition_s, transition_s)
    return course


def blinking(duration_s: float, random: np.random.Generator) -> Course:
    """Stay awake and relaxed, with many blinks and saccades, then go under."""
    course = Course(RELAXED, "awake")
    _blink_often(course, duration_s / 2, random)
    _look_around(course, duration_s / 2, random)
    course.mark(duration_s / 2, "blinking stops")
    _induce(course, 0.625 * duration_s, min(30.0, duration_s / 16))
    return course


def awake(duration_s: float, random: np.random.Generator) -> Course:
    """Stay awake, with eyes open and then closed."""
    course = Course(EYES_OPEN, "awake")
    course.mark(0.0, "eyes open")
    _blink(course, 0.0, duration_s / 2, random)
    course.change_to(EYES_CLOSED, duration_s / 2, 1.0)
    course.mark(duration_s / 2, "eyes closed")
    return course


def induction(duration_s: float, random: np.random.Generator) -> Course:
    """Start awake, and go under."""
    course = Course(EYES_OPEN, "awake")
    _blink(course, 0.0, 0.3 * duration_s, random)
    _induce(course, 0.4 * duration_s, min(30.0, duration_s / 12))
    return course


def burst_suppression(duration_s: float, random: np.random.Generator) -> Course:
    """Start anaesthetised, and stay in burst suppression to the end."""
    course = Course(ANAESTHETISED, "anaesthetised")
    _suppress(course, min(60.0, duration_s / 5), duration_s, random)
    return course


def surgery(duration_s: float, random: np.random.Generator) -> Course:
    """Go through induction, burst suppression, maintenance and emergence."""
    course = Course(EYES_OPEN, "awake")
    _blink(course, 0.0, 0.08 * duration_s, random)
    _induce(course, 0.1 * duration_s, min(30.0, duration_s / 60))
    _suppress(course, 0.25 * duration_s, 0.35 * duration_s, random)
    course.mark(0.35 * duration_s, "anaesthetised")
    _emerge(course, 0.82 * duration_s, min(80.0, duration_s / 22))
    return course


Plan = Callable[[float, np.random.Generator], Course]
