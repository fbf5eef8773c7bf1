"""The scenarios: simulated recordings, seeded, with their ground truth as markers."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor.limits import check_shape
from monitor.source import SourceInfo
from stream_sim import scalp
from stream_sim.noise import Filter, band, seeded
from stream_sim.parts import Signal, TimedChunk, TimedItem, TimedMarker
from stream_sim.scenarios import courses
from stream_sim.scenarios.craniotomy import Craniotomy
from stream_sim.scenarios.jansen_rit import ANAESTHETIC_DRIVE, MICROVOLTS_PER_MILLIVOLT, MODEL_RATE_HZ, Columns
from stream_sim.scenarios.patient import PATIENT_RATE_HZ, SETTLING_S, patient_eeg, resampled

CRANIOTOMY = "awake-craniotomy"
_MAX_DURATION_S = 7 * 24 * 3600.0
_PAPER_SLOPE_PER_S = 1.75
"""How fast the drive falls in the simulation of Boussen et al."""
_ELECTRODE_NOISE_UV_PER_ROOT_HZ = 0.12


@dataclass(frozen=True)
class Scenario:
    """A scenario's default length and channel count, and the function that plans its course."""

    duration_s: float
    n_channels: int
    plan: courses.Plan | None
    """None for the bare model, and for the grid."""
    rate_hz: float = 250.0


SCENARIOS = {
    "emergence": Scenario(600.0, 8, courses.emergence),
    "elderly": Scenario(600.0, 8, courses.elderly),
    "abrupt-emergence": Scenario(600.0, 8, courses.abrupt_emergence),
    "second-waking": Scenario(600.0, 8, courses.second_waking),
    "awake": Scenario(300.0, 19, courses.awake),
    "blinking": Scenario(480.0, 8, courses.blinking),
    "induction": Scenario(420.0, 8, courses.induction),
    "burst-suppression": Scenario(300.0, 8, courses.burst_suppression),
    "surgery": Scenario(1800.0, 8, courses.surgery),
    CRANIOTOMY: Scenario(600.0, 64, None, 1024.0),
    "jansen-rit": Scenario(240.0, 1, None),
}


def make_scenario(
    name: str,
    n_channels: int | None = None,
    rate_hz: float | None = None,
    seed: int = 0,
    duration_s: float | None = None,
    *,
    sites: Sequence[str] = (),
    answers_every_s: float = 30.0,
) -> Signal:
    """Return a scenario as a recording in µV, at `sites` or standard ones. Its course stretches with the duration."""
    if name not in SCENARIOS:
        raise InputError(f"There is no scenario '{name}'. Choose from {', '.join(SCENARIOS)}.")
    scenario = SCENARIOS[name]
    count = len(sites) or (scenario.n_channels if n_channels is None else n_channels)
    rate = scenario.rate_hz if rate_hz is None else float(rate_hz)
    length_s = scenario.duration_s if duration_s is None else duration_s
    if not 1 <= count <= scalp.MAX_SITES:
        raise InputError(f"A scenario cannot have {count} channels. Give --n-channels from 1 to {scalp.MAX_SITES}.")
    check_shape(f"The scenario {name}", count, rate)
    if not 1 <= length_s <= _MAX_DURATION_S:
        raise InputError(f"A scenario cannot last {length_s:g} s. Give --duration from 1 to {_MAX_DURATION_S:.0f}.")
    if name == CRANIOTOMY:
        if sites:
            raise InputError(f"{name} needs a grid, and this device is a headset. Give --device micromed, or none.")
        case, n_samples = Craniotomy(count, length_s, seed), round(length_s * rate)
        info = SourceInfo(f"wakewatch-{name}", rate, case.channels, "ECoG")
        scored = courses.with_answers(case.markers(), length_s, answers_every_s)
        return Signal(info, n_samples / rate, lambda: _timed(scored, case.segments(rate, n_samples), rate))
    sites = sites or scalp.standard_sites(count)
    info = SourceInfo(f"wakewatch-{name}", rate, scalp.electrodes(sites))
    n_samples, planning = round(length_s * rate), seeded(seed, "course")
    course = scenario.plan(length_s, planning) if scenario.plan else None
    if course:
        courses.keep_blinking(course, length_s, planning)

    def items() -> Iterator[TimedItem]:
        if course is None:
            markers = [TimedMarker(0.0, "anaesthetised"), TimedMarker(length_s / 2, "drive midpoint")]
            bare = _bare_model(len(sites), length_s / 2, seed)
            return _timed(markers, resampled(bare, MODEL_RATE_HZ, rate, n_samples), rate)
        patient = resampled(
            patient_eeg(course, scalp.directions(info.channels), seed), PATIENT_RATE_HZ, rate, n_samples
        )
        markers = courses.with_answers(course.markers, length_s, answers_every_s)
        return _timed(markers, _with_electrode_noise(patient, rate, seed), rate)

    return Signal(info, n_samples / rate, items)


def _timed(markers: Sequence[TimedMarker], segments: Iterator[Floats], rate_hz: float) -> Iterator[TimedItem]:
    yield from markers
    done = 0
    for segment in segments:
        yield TimedChunk(done / rate_hz, rate_hz, np.ascontiguousarray(segment.T, dtype=np.float32))
        done += segment.shape[1]


def _bare_model(n_channels: int, middle_s: float, seed: int) -> Iterator[Floats]:
    """Yield the paper's model, a column to each channel. A stream has no overall mean, so a high-pass removes it."""
    columns = Columns(n_channels, seeded(seed, "columns"))
    without_mean = Filter(band(0.5, math.inf, MODEL_RATE_HZ, order=1), n_channels)
    for second in itertools.count(-SETTLING_S):
        times_s = second + np.arange(MODEL_RATE_HZ) / MODEL_RATE_HZ
        drive = ANAESTHETIC_DRIVE * expit(math.log(10) * _PAPER_SLOPE_PER_S * (middle_s - times_s))
        yield MICROVOLTS_PER_MILLIVOLT * without_mean(columns.run(drive))


def _with_electrode_noise(segments: Iterator[Floats], rate_hz: float, seed: int) -> Iterator[Floats]:
    random = seeded(seed, "electrodes")
    rms = _ELECTRODE_NOISE_UV_PER_ROOT_HZ * math.sqrt(min(rate_hz, 1000.0) / 2)
    for segment in segments:
        yield segment + rms * random.standard_normal(segment.shape, dtype=np.float32)
