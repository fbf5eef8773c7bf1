"""Puts the cases through the real pipeline, and keeps what the models would see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dsp.arrays import Floats, Mask
from dsp.emergence.features import LEAST_S, WINDOW_S, Baseline, Features
from dsp.frames import Column
from dsp.measure import Measure, Setup, Values
from dsp.pipeline import Pipeline
from dsp.runner import Choice
from dsp.settings import Section
from dsp.signal.block import Block
from monitor.catalogue import catalogue
from monitor.evaluation.reference import Reference
from monitor.evaluation.scoring import ShiftTimes
from monitor.evaluation.tables import load_references
from monitor.readers import open_recording
from monitor.source import Chunk

MODELS = {"standard": False, "no_emg": True}
CORE_MEASURES = ("acw", "alpha", "lz", "frie")
CORE_COLUMNS = ("acw0_s", "alpha_hz", "lz", "frie_centroid_hz", "frie_hz")
_FIELDS = ("ratio", "centroid", "ratio_baseline", "centroid_baseline", "fresh")


@dataclass(frozen=True)
class Case:
    name: str
    signal: Floats
    rate_hz: float
    reference: Reference


@dataclass(frozen=True)
class Series:
    """A row for each second of the whole case, and a column for each feature."""

    features: Floats
    baselines: Floats
    fresh: Mask


class Probe(Measure):
    """Gives both models' readings as columns."""

    name = "probe"
    columns = tuple(Column(f"{model}_{field}") for model in MODELS for field in _FIELDS)

    def __init__(self, settings: Section, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._features = {model: Features(setup, no_emg) for model, no_emg in MODELS.items()}

    def update(self, block: Block) -> Values:
        values = {}
        for model, features in self._features.items():
            reading = features.update(block)
            if reading.has_eeg:
                numbers = (*reading.features, *reading.baselines, float(reading.fresh))
                values |= {f"{model}_{field}": number for field, number in zip(_FIELDS, numbers, strict=True)}
        return values


def load_cases(folder: Path) -> list[Case]:
    paths = sorted(folder.glob("case*.edf"))
    references = load_references([path.stem for path in paths], folder / "emergence.csv", [folder])
    cases = []
    for path in paths:
        recording = open_recording(path)
        signal = np.concatenate([np.array(item.samples[:, 0]) for item in recording.read() if isinstance(item, Chunk)])
        cases.append(Case(path.stem, signal.astype(float), recording.info.rate_hz, references[path.stem]))
    return cases


def run(
    signal: Floats, rate_hz: float, start_s: int = 0, measures: Sequence[str] = ()
) -> tuple[dict[str, Floats], list[ShiftTimes]]:
    """Each column and the shifts. A signal that begins at `start_s` has blanks before it."""
    chosen = [Probe, *(catalogue().choose(measures) if measures else ())]
    pipeline = Pipeline(rate_hz, ["EEG"], [Choice(measure, measure.Settings()) for measure in chosen])
    names = [column.name for column in pipeline.columns]
    rows, raised_s = [[np.nan] * len(names)] * start_s, []
    for frame in pipeline.push(signal[None]):
        rows.append([frame.values[name] for name in names])
        raised_s += [event.time_s for event in frame.events if event.kind == "shift"]
    centres_s = {shift.raised_s: shift.t0_s for shift in pipeline.shifts}
    shifts = [ShiftTimes(time_s, centres_s.get(time_s)) for time_s in raised_s]
    return dict(zip(names, np.transpose(rows), strict=True)), shifts


def model_series(columns: Mapping[str, Floats], model: str) -> Series:
    table = np.transpose([columns[f"{model}_{field}"] for field in _FIELDS])
    return Series(table[:, :2], table[:, 2:4], table[:, 4] == 1)


def column_series(values: Floats) -> Series:
    """One column given the models' treatment: the median of the last 30 s, and the same baseline."""
    smooth = pd.Series(values).rolling(WINDOW_S, min_periods=LEAST_S).median().to_numpy()
    baseline = Baseline()
    baselines = np.array([baseline.update(time_s, value) for time_s, value in enumerate(smooth.tolist(), 1)])
    return Series(smooth[:, None], baselines[:, None], np.isfinite(values))
