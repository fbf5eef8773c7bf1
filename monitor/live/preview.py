"""A look at a source before a case begins: its channels, and what a stream's electrodes pick up."""

import threading
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

import numpy as np

from dsp.arrays import RATE_HZ
from dsp.emergence.interference import name_interference
from dsp.errors import InputError
from dsp.frames import Artefact, Event, EventKind, Frame
from dsp.layout import Layout
from dsp.quality.episodes import WORDS
from monitor.files.readers import open_recording
from monitor.live.recording.reconnector import LOST_S
from monitor.lsl.discovery import FoundStream
from monitor.lsl.inlet import Inlet
from monitor.session.alarms import AlarmSettings
from monitor.session.channels import choose_channels, select_channels, unique_labels
from monitor.session.history import History, Status
from monitor.session.session import Session
from monitor.session.settings import Settings
from monitor.source import InputSettings, SourceInfo

_POLL_S = 0.05
_JUDGED_S = 5
"""A verdict is what most of these last seconds held, so that one blink does not change it."""
_OF_AN_AWAKE_PATIENT = (Artefact.MUSCLE, Artefact.MOVEMENT, Artefact.STIMULATION)


@dataclass(frozen=True)
class Preview:
    """A source's channels."""

    labels: tuple[str, ...]
    eeg: tuple[int, ...]
    """The indices of the channels that are analysed unless others are named."""
    warnings: tuple[str, ...]
    info: SourceInfo

    def layout(self, settings: InputSettings) -> Layout:
        """Return the places of all its channels. Refuse a grid that does not fit."""
        every = settings.model_copy(update={"channels": self.labels, "exclude": ()})
        return select_channels(self.info, every).layout


def preview_stream(stream: FoundStream) -> Preview:
    with closing(Inlet(stream)) as inlet:
        return _preview(inlet.info)


def preview_file(path: Path, rate_hz: float = 0.0) -> Preview:
    return _preview(open_recording(path, InputSettings(rate_hz=rate_hz)).info)


def _preview(info: SourceInfo) -> Preview:
    try:
        eeg, warnings = choose_channels(info, InputSettings())
    except InputError:
        eeg, warnings = [], ["No channel is described as EEG. If one of them is, tick it."]
    return Preview(tuple(unique_labels(channel.label for channel in info.channels)), tuple(eeg), tuple(warnings), info)


class Grade(StrEnum):
    """How well an electrode works."""

    GOOD = "good"
    FAIR = "fair"
    POOR = "poor"


@dataclass(frozen=True)
class ElectrodeVerdict:
    """A grade, with what was seen."""

    grade: Grade
    finding: str = ""

    def __str__(self) -> str:
        return f"{self.grade} ({self.finding})" if self.finding else self.grade


class ElectrodeCheck:
    """Judges a stream's electrodes by a case's own rules of signal quality, on a thread. It records nothing."""

    def __init__(self, stream: FoundStream, settings: Settings) -> None:
        self.history: History | None = None
        self._problem = ""
        self._interference: list[str] = []
        self._model = settings.model_at(stream.rate_hz)
        self._closing = threading.Event()
        unreferenced = settings.pipeline.model_copy(update={"reference": "none"})
        every = settings.input.model_copy(update={"exclude": ()})
        settings = replace(settings, input=every, measures=(), alarms=AlarmSettings(), pipeline=unreferenced)
        threading.Thread(target=self._run, args=(stream, settings), name="electrode check", daemon=True).start()

    @property
    def problem(self) -> str:
        """Why the check has stopped, or else any line or noise in the signal, or else its latest warning."""
        warnings = self.history.events_of(EventKind.WARNING) if self.history else []
        return self._problem or " ".join(self._interference) or (warnings[-1].text if warnings else "")

    def close(self) -> None:
        self._closing.set()

    def _look_for_interference(self, result: Frame | Event) -> None:
        if isinstance(result, Frame) and self.history:
            signal = self.history.trace().signal
            seconds = np.split(signal, signal.shape[1] // RATE_HZ, axis=1)
            max_noise_db = np.inf if self.history.layout.is_intracranial else self._model.max_noise_db
            self._interference = name_interference(seconds, self._model.bands, max_noise_db)

    def _run(self, stream: FoundStream, settings: Settings) -> None:
        try:
            with closing(Inlet(stream)) as inlet:
                session = Session(inlet.info, settings)
                self.history = history = session.history
                session.listen(self._look_for_interference)
                inlet.open()
                while not self._closing.wait(_POLL_S):
                    while not self._closing.is_set() and (chunk := inlet.pull()):
                        session.feed(chunk)
                    is_lost = inlet.silent_s > LOST_S
                    history.status = Status.LOST if is_lost else Status.LIVE if history.latest else Status.WAITING
        except Exception as error:  # the case itself may still work
            self.history = None
            self._problem = str(error) if isinstance(error, InputError) else f"The electrode check failed: {error!r}"


def verdicts_of(history: History) -> dict[str, ElectrodeVerdict]:
    """Return each channel's verdict by its label; none before the first second, or for a channel that is off."""
    if history.status == Status.LOST:
        return {channel.label: ElectrodeVerdict(Grade.POOR, "no samples") for channel in history.channels}
    if not history.latest:
        return {}
    recent = history.trace().artefacts[:, -_JUDGED_S:].tolist()
    verdicts = {channel.label: _verdict(flags) for channel, flags in zip(history.channels, recent, strict=True)}
    verdicts |= {
        label: ElectrodeVerdict(Grade.POOR, history.left_out[label]) for label in verdicts & history.left_out.keys()
    }
    verdicts |= {bad.label: ElectrodeVerdict(Grade.POOR, bad.fault) for bad in history.latest.bad_electrodes}
    return {label: verdict for label, verdict in verdicts.items() if label not in history.channels_off}


def _verdict(flags_by_second: list[int]) -> ElectrodeVerdict:
    kinds = Counter(next((kind for kind in WORDS if flags & kind), None) for flags in reversed(flags_by_second))
    if (kind := kinds.most_common(1)[0][0]) is None:
        return ElectrodeVerdict(Grade.GOOD)
    grade = Grade.GOOD if kind in _OF_AN_AWAKE_PATIENT else Grade.FAIR if kind == Artefact.MAINS else Grade.POOR
    return ElectrodeVerdict(grade, WORDS[kind])
