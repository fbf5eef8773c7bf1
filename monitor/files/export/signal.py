"""A recording as the formats with evenly spaced samples need it: in µV, with its gaps filled and annotated."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats, Mask
from dsp.errors import InputError
from dsp.frames import Event, EventKind
from dsp.labels import listing
from dsp.layout import Layout
from monitor.files.readers.common.recording import CHUNK_VALUES, GAP, MISSING, WRONG_RATE
from monitor.session.channels import select_channels, unique_labels
from monitor.session.channels.kinds import MARKED_BAD, is_trigger
from monitor.session.channels.triggers import TriggerMarks
from monitor.session.channels.units import is_other_quantity, microvolts_per
from monitor.session.clock import Blank, ClockSettings, Placed, Timeline
from monitor.session.marks import MARK_KINDS, Marks
from monitor.source import Channel, Chunk, Gap, InputSettings, Marker, Recording, SourceInfo
from monitor.text import printable

MICROVOLTS = "µV"
_SPANNED_ELSEWHERE = (EventKind.GAP, EventKind.ARTEFACT, EventKind.ARTEFACT_OVER)
"""The recording gives the gaps, and `spans.py` the artefacts."""

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Annotation(Marker):
    """A marker in an export. With no `channels` it holds for all."""

    channels: tuple[str, ...] = ()
    is_rejected: bool = False
    """Whether it marks signal that was kept out of the measures."""


class ExportSignal:
    """The signal to export. It reads the recording once for ranges and annotations, and again for `chunks`."""

    def __init__(self, recording: Recording, settings: InputSettings, clock: ClockSettings, progress: Progress) -> None:
        self.rate_hz = recording.info.rate_hz
        eeg_factors, self.layout, self.notes = _all_eeg(recording.info, settings)
        self.channels, self._factors = _in_microvolts(recording.info.channels, eeg_factors)
        self.labels = [channel.label for channel in self.channels]
        self.is_eeg = [
            index in eeg_factors or (each.kind, each.unit) == (MARKED_BAD, MICROVOLTS)
            for index, each in enumerate(self.channels)
        ]
        self.n_samples = 0
        self.annotations: list[Annotation] = []
        self.warnings: list[Event] = []
        self.lows, self.highs = np.full(len(self.channels), np.inf), np.full(len(self.channels), -np.inf)
        self.is_integer = np.ones(len(self.channels), bool)
        self.has_missing = np.zeros(len(self.channels), bool)
        """Channels that lack a number somewhere, while others have one."""
        self._recording, self._clock, self._progress = recording, clock, progress
        self._span_starts: dict[str, int] = {}
        self._markers: list[Event] = []
        self._scan()

    @property
    def has_gaps(self) -> bool:
        return any(annotation.text in (GAP, MISSING) for annotation in self.annotations)

    def name_channels(self, chosen: Mask) -> str:
        """Return the first few labels of these channels, for a message."""
        return listing([self.labels[index] for index in np.flatnonzero(chosen)], 4)

    def add_events(self, events: Iterable[Event], spans: Iterable[Annotation] = ()) -> None:
        """Annotate with the recording's markers as these events correct them, with the other events, and the spans."""
        marks, others = Marks(), []
        for event in (*self._markers, *(event for event in events if event.kind != EventKind.MARKER)):
            if event.kind in MARK_KINDS:
                marks.add(event)
            elif event.kind not in _SPANNED_ELSEWHERE:  # such an event is raised as its span ends
                others.append(replace(event, time_s=event.time_s - event.duration_s))
        for event in (*marks.current, *others):
            text = f"{event.kind}: {event.text}" if event.text else event.kind
            self._annotate(
                Annotation(event.time_s, event.text if event.kind == EventKind.MARKER else text, event.duration_s)
            )
        for span in spans:
            self._annotate(span)
        self.annotations.sort(key=lambda annotation: annotation.time)

    def chunks(self) -> Iterator[Floats]:
        """Yield samples × channels from first to last, NaN where there is no number."""
        count, step = 0, max(1, CHUNK_VALUES // len(self.channels))
        for item in self._placed():
            if isinstance(item, Chunk):
                count += len(item.samples)
                yield self._scaled(item)
            elif isinstance(item, Gap):
                missing = round(item.duration_s * self.rate_hz)
                count += missing
                for start in range(0, missing, step):
                    yield np.full((min(step, missing - start), len(self.channels)), np.nan)
            self._progress(0.5 + 0.5 * count / self.n_samples)

    def _placed(self) -> Iterator[Placed]:
        info = self._recording.info
        placed = Timeline(self.rate_hz, self._clock, info.may_hide_pauses).run(self._recording.read())
        return iter(TriggerMarks(info).apply(placed))

    def _scaled(self, chunk: Chunk) -> Floats:
        with np.errstate(all="ignore"):
            values = chunk.samples * self._factors
        return np.where(np.abs(values) <= np.finfo(np.float32).max, values, np.nan)

    def _scan(self) -> None:
        for item in self._placed():
            if isinstance(item, Chunk):
                self._update_statistics(self._scaled(item))
                self._progress(0.5 * min(1.0, self.n_samples / self.rate_hz / self._recording.duration_s))
            elif isinstance(item, Gap):
                self._set_span(MISSING, False, self.n_samples)
                self._set_span(GAP, True, self.n_samples)
                self.n_samples += round(item.duration_s * self.rate_hz)
                self._set_span(GAP, False, self.n_samples)
            elif isinstance(item, Blank):
                self._set_span(WRONG_RATE, item.on, self.n_samples)
            elif isinstance(item, Marker):
                self._markers.append(Event(item.time, EventKind.MARKER, item.text, item.duration_s))
            elif isinstance(item, Event):
                self.warnings.append(item)
        if not self.n_samples:
            raise InputError(f"{self._recording.info.name} holds no samples. Give a recording of continuous EEG.")
        for text in (MISSING, WRONG_RATE):
            self._set_span(text, False, self.n_samples)
        unseen = self.lows > self.highs
        self.lows[unseen] = self.highs[unseen] = 0.0

    def _update_statistics(self, values: Floats) -> None:
        if not len(values):
            return
        absent = np.isnan(values)
        empty = np.asarray(absent.all(axis=1))
        self.lows = np.fmin(self.lows, np.fmin.reduce(values))
        self.highs = np.fmax(self.highs, np.fmax.reduce(values))
        self.is_integer &= ((values == np.rint(values)) | absent).all(axis=0)
        self.has_missing |= absent[~empty].any(axis=0)
        for index in np.flatnonzero(np.diff(empty, prepend=MISSING in self._span_starts)):
            self._set_span(MISSING, bool(empty[index]), self.n_samples + int(index))
        self.n_samples += len(values)

    def _set_span(self, text: str, on: bool, sample: int) -> None:
        """Start an annotation at this sample, or end it if it has started."""
        if on:
            self._span_starts[text] = sample
        elif text in self._span_starts:
            start = self._span_starts.pop(text)
            self.annotations.append(Annotation(start / self.rate_hz, text, (sample - start) / self.rate_hz))

    def _annotate(self, given: Annotation) -> None:
        """Add as much of an annotation as lies within the signal."""
        time_s = min(max(given.time, 0.0), (self.n_samples - 1) / self.rate_hz)
        end_s = min(given.time + given.duration_s, self.n_samples / self.rate_hz)
        duration_s = max(0.0, end_s - time_s) if given.duration_s > 0 else 0.0
        channels = tuple(label for label in given.channels if label in self.labels)
        text = _sanitise(given.text) or "marker"
        self.annotations.append(Annotation(time_s, text, duration_s, channels, given.is_rejected))


def _sanitise(text: str) -> str:
    """Return one line, without the two words that make MNE refuse a whole file."""
    return printable(text).strip().replace("{COLON}", "(COLON)").replace("[Comment]", "(Comment)")


def _all_eeg(info: SourceInfo, settings: InputSettings) -> tuple[dict[int, float], Layout, list[str]]:
    """Return each EEG channel's factor to µV by its index, their layout, and warnings.

    A session may have analysed a few channels only, and its unit holds for the other EEG too.
    """
    selection = select_channels(info, settings.model_copy(update={"exclude": ()}))
    factors, layout = selection.factors_by_index(), selection.layout
    if settings.channels:
        with suppress(InputError):
            rest = select_channels(info, settings.model_copy(update={"channels": (), "exclude": ()}))
            factors, layout = factors | rest.factors_by_index(), rest.layout
    return factors, layout, list(selection.warnings)


def _in_microvolts(channels: Sequence[Channel], eeg_factors: dict[int, float]) -> tuple[list[Channel], Floats]:
    """Return the channels as exported, and their factors. Voltages go to µV; the rest keep their numbers and units."""
    exported, factors = [], []
    for index, label in enumerate(unique_labels(_sanitise(channel.label) for channel in channels)):
        unit = _sanitise(channels[index].unit)
        unit = "" if is_trigger(channels[index]) and microvolts_per(unit) else unit  # codes, whatever the source says
        factor = eeg_factors.get(index) or (None if is_other_quantity(unit) else microvolts_per(unit))
        exported.append(replace(channels[index], label=label, unit=unit if factor is None else MICROVOLTS))
        factors.append(factor or 1.0)
    return exported, np.array(factors)


def to_ascii(text: str) -> str:
    """Return the text without accents, and with `_` for any other character outside ASCII."""
    letters = unicodedata.normalize("NFKD", text).replace("μ", "u")
    return "".join(letter if " " <= letter <= "~" else "_" for letter in letters if not unicodedata.combining(letter))


def ascii_labels(labels: Sequence[str], width: int, reserved: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """Return labels of up to `width` characters that still differ, and a note if any had to change."""
    taken = dict.fromkeys(reserved)
    for label in labels:
        stem = short = to_ascii(label)[:width].strip() or "_"
        repeat = 1
        while short in taken:
            repeat += 1
            short = f"{stem[: width - 1 - len(str(repeat))]}#{repeat}"
        taken[short] = None
    plain = list(taken)[len(reserved) :]
    renamed = [f"{old} to {new}" for old, new in zip(labels, plain, strict=True) if old != new]
    return plain, [f"Labels hold {width} ASCII characters here. Renamed: {listing(renamed, 4)}."] if renamed else []
