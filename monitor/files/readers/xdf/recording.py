"""An XDF file as a recording: one stream of EEG, with the markers and other devices on its clock."""

import functools
import itertools
import sys
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.errors import InputError
from dsp.frames import Event
from monitor.files import layout
from monitor.files.readers.common.recording import CHUNK_VALUES, ChunkedRecording, Segment, disk_errors
from monitor.files.readers.xdf.beside import StreamsBeside
from monitor.files.readers.xdf.choosing import choose_eeg
from monitor.files.xdf.description import difference
from monitor.files.xdf.reader import Offset, ResumePoint, Samples, Stream, XdfFile
from monitor.session.clock import Blank, ClockSettings, Timeline
from monitor.source import Chunk, Gap, InputSettings, Item, Marker, Recording

XDF_SUFFIXES = ".xdf .xdfz .xdf.gz"
_CHUNK_S = 4


class _IndexEntry(NamedTuple):
    first_sample: int
    piece: int
    resume: ResumePoint


class _Part(NamedTuple):
    file: XdfFile
    eeg: tuple[Stream, ...]


class XdfRecording(Recording):
    """One stream of EEG from an XDF file, with the file's markers.

    From its start it gives the stamps as recorded, so that analysis follows the clock rules as it did live.
    From any later time it gives unstamped items, placed by one pass over the whole file with the settings in `clock`.
    """

    def __init__(self, path: Path, settings: InputSettings, files: Sequence[XdfFile] = ()) -> None:
        """`files` are the recordings of a resumed case, in order. By default `path` is the only one."""
        self._is_case = bool(files)
        files = files or [XdfFile(path)]
        first = next((file for file in files if has_eeg_samples(file)), files[0])
        self._largest, pieces, info, warnings = choose_eeg(first, settings)
        self._parts = [_Part(first, pieces), *_continuations(self._largest, files[files.index(first) + 1 :])]
        self._with_devices = settings.other_streams
        self.info = replace(info, path=path)
        self.warnings = (*(warning for file in files for warning in file.warnings), *warnings)
        self.clock = ClockSettings()
        self._chunk_samples = max(1, min(CHUNK_VALUES // len(info.channels), round(_CHUNK_S * info.rate_hz)))
        self._index: list[_IndexEntry] = []

    @functools.cached_property
    def duration_s(self) -> float:  # type: ignore[override]
        return self.placed.duration_s

    def read(self, start_s: float = 0.0) -> Iterator[Item]:
        return self.placed.read(start_s) if start_s > 0 else self._stamped()

    def without_restarts(self) -> None:
        """Read only the largest stream of an amplifier that was restarted. Call this before any reading."""
        self._parts = [_Part(self._parts[0].file, (self._largest,))]

    def _stamped(self) -> Iterator[Item]:
        """Yield the items in the order of the files, which is the order in which a live session saw them."""
        count, numbers = 0, {id(stream): number for number, (_, stream) in enumerate(self._pieces())}
        for file, eeg in self._parts:
            beside, run, run_start = StreamsBeside(file, eeg, self._with_devices), list[Samples](), count
            if file.anchor and self._is_case:
                yield file.anchor
            with disk_errors(file.name):
                for record in _in_order(file, eeg, beside.ids):
                    if isinstance(record, Offset):
                        beside.note(record)
                        continue
                    is_eeg = any(record.stream is stream for stream in eeg)
                    if is_eeg and len(record.stamps):
                        if not self._index or count >= self._index[-1].first_sample + self._chunk_samples:
                            self._index.append(_IndexEntry(count, numbers[id(record.stream)], record.resume))
                        run.append(record._replace(stamps=beside.eeg_stamps(record)))
                        count += len(record.stamps)
                    if not is_eeg or count - run_start >= self._chunk_samples:
                        yield from self._chunks(run)
                        run, run_start = [], count
                    if not is_eeg:
                        yield from beside.items_in(record)
            yield from self._chunks(run)

    def _pieces(self) -> list[tuple[XdfFile, Stream]]:
        return [(file, stream) for file, eeg in self._parts for stream in eeg]

    def _chunks(self, run: list[Samples]) -> Iterator[Chunk]:
        if run:
            samples, stamps = np.concatenate([r.rows for r in run]), np.concatenate([r.stamps for r in run])
            for start in range(0, len(stamps), 2 * self._chunk_samples):
                yield Chunk(
                    samples[start : start + 2 * self._chunk_samples], stamps[start : start + 2 * self._chunk_samples]
                )

    @functools.cached_property
    def placed(self) -> ChunkedRecording:
        """The same recording without stamps, on the time axis that they give."""
        rate_hz, segments, markers, warnings = self.info.rate_hz, [], [], []
        timeline = Timeline(rate_hz, self.clock, self.info.may_hide_pauses)
        first = count = 0
        gaps_s, blank = 0.0, False
        for item in itertools.chain(timeline.run(self._stamped()), [Gap(0.0)]):
            if isinstance(item, Chunk):
                count += len(item.samples)
            elif isinstance(item, Marker):
                markers.append(item)
            elif isinstance(item, Event):
                warnings.append(item.text)
            elif isinstance(item, Gap | Blank):
                if not blank:  # what analysis blanks is a gap here, as nothing else would show it
                    segments.append(Segment(first, count, first / rate_hz + gaps_s))
                first = count
                if isinstance(item, Gap):
                    gaps_s += item.duration_s
                else:
                    blank = item.on
        placed = ChunkedRecording(self.info, self._fetch, segments, markers, warnings)
        placed.duration_s = count / rate_hz + gaps_s
        return placed

    def _fetch(self, start: int, stop: int) -> NDArray[Any]:
        count, first, resume = self._index[bisect_right(self._index, start, key=lambda entry: entry.first_sample) - 1]
        pieces = []
        for number, (file, stream) in enumerate(self._pieces()[first:], first):
            for record in file.read([stream.id], resume if number == first else None):
                if isinstance(record, Samples):
                    pieces.append(record.rows[max(start - count, 0) : stop - count])
                    count += len(record.stamps)
                    if count >= stop:
                        return np.concatenate(pieces)
        raise OSError("it has become shorter since it was opened")


def _in_order(file: XdfFile, eeg: Sequence[Stream], other_ids: Sequence[int]) -> Iterator[Samples | Offset]:
    """Yield one piece of the EEG after another, and the other streams as the file comes to them."""
    if len(eeg) == 1:
        yield from file.read([eeg[0].id, *other_ids])
        return
    others = file.read(other_ids)
    waiting = next(others, None)
    for record in itertools.chain.from_iterable(file.read([stream.id]) for stream in eeg):
        position = record.resume.position if isinstance(record, Samples) else 0
        while waiting and (isinstance(waiting, Offset) or waiting.resume.position < position):
            yield waiting
            waiting = next(others, None)
        yield record
    yield from itertools.chain([waiting] if waiting else [], others)


def open_case(folder: Path, settings: InputSettings) -> XdfRecording:
    """Open a live case's folder as one recording, however often it was resumed."""
    paths = layout.raw_files(folder)
    files = open_raw_files(paths) or [XdfFile(paths[0])]
    recording = XdfRecording(layout.recording_in(folder), settings, files)
    if unread := [path.name for path in paths if path.name not in {file.name for file in files}]:
        recording.warnings += (f"No samples can be read from {', '.join(unread)}.",)
    return recording


def open_raw_files(paths: Sequence[Path], max_bytes: int = sys.maxsize) -> list[XdfFile]:
    """Open a case's recordings, less any that is empty, or is no XDF file any more."""
    files = []
    for path in paths:
        with suppress(InputError):
            files.append(XdfFile(path, max_bytes))
    return files


def has_eeg_samples(file: XdfFile) -> bool:
    """Return True if the first stream, which in a case's own file is its EEG, holds samples."""
    return any(stream.n_samples for stream in itertools.islice(file.streams.values(), 1))


def _continuations(eeg: Stream, files: Sequence[XdfFile]) -> Iterator[_Part]:
    for file in files:
        if stream := next((each for each in file.streams.values() if not difference(each, eeg)), None):
            yield _Part(file, (stream,))
