"""The streams of raw.xdf: those of inlets, with their clock offsets, and the monitor's own."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.files.xdf import markers_in, onto_clock
from monitor.files.xdf.own_streams import MARKS_HEADER
from monitor.limits import MAX_MARKER_CHARACTERS
from monitor.live.recording.recorder import Recorder
from monitor.lsl.inlet import Inlet
from monitor.lsl.library import load_pylsl
from monitor.session.devices import ReadingMaker, is_slow
from monitor.source import Marker, Reading, StampedChunk

OFFSET_EVERY_S = 5.0
OFFSET_TIMEOUT_S = 5.0
"""A sender that has answered no clock probe by then counts as unsynchronised."""
_MAX_TAKE_S = 0.01
"""A stream that floods gets no more of each step than this, so that it cannot hold up the EEG."""


class Track:
    """One stream of raw.xdf. It records the samples and the clock offsets of its inlet."""

    def __init__(self, inlet: Inlet, recorder: Recorder) -> None:
        self._recorder = recorder
        self._stream = recorder.add_stream(inlet.xml)
        self.offset: float | None = None
        """The last one recorded, so that the file and the session move markers alike."""
        self.collected_at = 0.0
        self.follow(inlet)

    def follow(self, inlet: Inlet) -> None:
        """Go on with this inlet, as the same stream."""
        self.inlet = inlet
        self._since = self._offset_due = time.monotonic()

    @property
    def clock_overdue(self) -> bool:
        return self.offset is None and time.monotonic() - self._since > OFFSET_TIMEOUT_S

    def note_offset(self) -> None:
        now = time.monotonic()
        if now >= self._offset_due and (offset := self.inlet.clock_offset()) is not None:
            self.offset, self._offset_due = offset, now + OFFSET_EVERY_S
            self.collected_at = load_pylsl().local_clock() - offset
            self._recorder.add_offset(self._stream, self.collected_at, offset)

    def record(self, chunk: StampedChunk, spare: bool = False) -> None:
        self._recorder.add_chunk(self._stream, chunk, spare)


class SideTrack(Track):
    """A stream beside the EEG: markers, another device's numbers, or the EEG itself, returned in another shape."""

    def __init__(self, inlet: Inlet, recorder: Recorder) -> None:
        super().__init__(inlet, recorder)
        self._readings = ReadingMaker(inlet.info) if not inlet.holds_markers and is_slow(inlet.info) else None

    def take(self, eeg: Track, ending: bool = False) -> Iterator[Marker | Reading]:
        """Record what the stream has sent, and yield its markers or readings on the EEG's clock."""
        self.note_offset()
        is_placed = self.inlet.holds_markers or self._readings
        if is_placed and not ending and not self._comparable(eeg):
            return  # the samples wait in the inlet
        left, until = self.inlet.waiting, time.monotonic() + _MAX_TAKE_S
        while chunk := self.inlet.pull():
            self.record(chunk, spare=not self.inlet.holds_markers)
            for sample, stamp in zip(chunk.samples, chunk.stamps, strict=True) if is_placed else ():
                moved = onto_clock(float(stamp), self.offset, eeg.offset)
                if self._readings:
                    yield from self._readings.readings(sample, moved)
                else:
                    yield from markers_in(self.inlet.info, sample, moved)
            if (left := left - len(chunk.stamps)) <= 0 or (time.monotonic() > until and not ending):
                return

    def _comparable(self, eeg: Track) -> bool:
        if self.inlet.found.host == eeg.inlet.found.host:
            return True
        return all(track.offset is not None or track.clock_overdue for track in (self, eeg))


class OwnTrack:
    """A stream that the monitor makes itself, stamped on the EEG's clock. It enters the file with its first sample."""

    def __init__(self, recorder: Recorder, header: str) -> None:
        self._recorder, self._header = recorder, header
        self._stream: int | None = None
        self._collected_at: float | None = None

    def record(self, sample: NDArray[Any], stamp: float, eeg: Track) -> None:
        if self._stream is None:
            self._stream = self._recorder.add_stream(self._header)
        self.note_offset(eeg)
        self._recorder.add_chunk(self._stream, StampedChunk(sample[None], np.array([stamp])))

    def note_offset(self, eeg: Track) -> None:
        """Record the EEG's clock offset as this stream's, if it is new."""
        if self._stream is not None and eeg.offset is not None and eeg.collected_at != self._collected_at:
            self._collected_at = eeg.collected_at
            self._recorder.add_offset(self._stream, eeg.collected_at, eeg.offset)


class UserMarks:
    """The user's marks, as a stream of raw.xdf. They are stamped on the EEG's clock, which need not be LSL's."""

    def __init__(self, recorder: Recorder) -> None:
        self._track = OwnTrack(recorder, MARKS_HEADER)
        self._waiting: deque[tuple[float, str]] = deque()

    def add(self, text: str, made_at: float) -> None:
        """Queue a mark, from any thread. Its time is the monotonic clock's."""
        if text:
            self._waiting.append((made_at, text[:MAX_MARKER_CHARACTERS]))

    def take(self, eeg: Track, stamp: float, received_at: float) -> Iterator[Marker]:
        """Record and yield the queued marks. `stamp` is the EEG's latest, and came at `received_at` (monotonic)."""
        self._track.note_offset(eeg)
        while self._waiting:
            marked_at, text = self._waiting.popleft()
            marker = Marker(stamp + marked_at - received_at, text)
            self._track.record(np.array([text], object), marker.time, eeg)
            yield marker
