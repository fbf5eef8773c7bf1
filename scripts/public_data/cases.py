"""Reads the operations of the anaesthesia set, from its MATLAB files or from EDF and CSV."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor.files.readers import open_recording
from monitor.files.readers.matlab import load_matlab
from monitor.source import Chunk
from monitor.study.evaluation.reference import Index, Reference, Rules
from monitor.study.evaluation.tables import read_index
from scripts.public_data.folder import CASE_NUMBERS, REMEDY, DataFolder, Part
from scripts.public_data.waking import episode_of

_RATE_HZ = 125
"""The files state none. They hold 625 samples for each reading of BIS."""
_BIS_INTERVAL_S = 5.0
_STEP_UV = 512 / 65535
"""Of the converted files: 16 bits over ±256 µV. The amplifier's own step is about 0.5 or 1 µV."""


@dataclass(frozen=True)
class Case:
    """One operation: a frontal channel in µV, with its BIS and the times of waking that follow from it."""

    name: str
    signal: Floats
    rate_hz: float
    reference: Reference

    @property
    def duration_s(self) -> int:
        return int(len(self.signal) / self.rate_hz)

    @property
    def bis(self) -> Index:
        assert self.reference.index is not None
        return self.reference.index

    @property
    def induced_s(self) -> float:
        """When BIS first reads anaesthetised."""
        return float(self.bis.time_s[np.argmax(self.bis.values <= Rules().asleep_index)])

    def between(self, start_s: float, end_s: float) -> Floats:
        return self.signal[round(start_s * self.rate_hz) : round(end_s * self.rate_hz)]


def load_cases(data: DataFolder) -> list[Case]:
    if missing := data.missing(Part.ANAESTHESIA):
        raise InputError(f"{data.path} lacks {', '.join(missing)}. {REMEDY}")
    return [load_case(data, number) for number in CASE_NUMBERS]


def load_case(data: DataFolder, number: int) -> Case:
    files = data.case_files(number)
    signal, bis = _read_published(files[0]) if len(files) == 1 else _read_converted(*files)
    return Case(f"case{number:02}", signal, float(_RATE_HZ), Reference((episode_of(bis),), bis))


def _read_published(path: Path) -> tuple[Floats, Index]:
    """The samples are cut to whole seconds and rounded as the converted ones, so both forms give the same figures."""
    vectors = {one.name: one for one in load_matlab(path).variables if one.n_channels == 1}
    if not {"EEG", "bis"} <= vectors.keys():
        raise InputError(f"{path} lacks the vectors EEG and bis, so it is no file of the anaesthesia set. {REMEDY}")
    eeg, bis = (vectors[name].fetch(0, vectors[name].n_samples).astype(float).ravel() for name in ("EEG", "bis"))
    steps = np.round(eeg[: len(eeg) - len(eeg) % _RATE_HZ] / _STEP_UV - 0.5)
    readings = np.where((bis < 0) | (bis > 100), np.nan, bis)  # −1 marks a missing one
    return steps * _STEP_UV + (32768 * _STEP_UV - 256), Index(_BIS_INTERVAL_S * np.arange(len(bis)), readings)


def _read_converted(eeg: Path, bis: Path) -> tuple[Floats, Index]:
    recording = open_recording(eeg)
    if recording.info.rate_hz != _RATE_HZ:
        raise InputError(f"{eeg} is not at {_RATE_HZ} Hz, so it is no file of the anaesthesia set. {REMEDY}")
    signal = np.concatenate([np.array(item.samples[:, 0]) for item in recording.read() if isinstance(item, Chunk)])
    return signal.astype(float), next(iter(read_index(bis, []).values()))
