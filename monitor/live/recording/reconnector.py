"""Finds and connects inlets while a session runs: markers, other devices, and the EEG when it returns."""

import math
import threading
import time
from collections.abc import Callable

from dsp.errors import InputError
from monitor.files.xdf import difference
from monitor.limits import MIN_RATE_HZ
from monitor.live import jobs
from monitor.live.guard import Guard, GuardedThread
from monitor.lsl.choosing import is_beside
from monitor.lsl.discovery import FoundStream, StreamFinder
from monitor.lsl.inlet import THIS_HOST, Inlet, UnreachableError
from monitor.session.devices import holds_markers, is_device_stream

LOST_S = 1.5
"""Silence for this long is a lost stream. It exceeds the one-second packets of some amplifiers."""
MAX_SIDE_STREAMS = 48
MAX_DEVICE_STREAMS = 16
"""So that 32 places always remain for markers."""
MAX_DEVICE_VALUES_PER_S = 100_000
"""Enough for any physiological waveform, and too little for a picture."""
_TICK_S = 0.1
_LIST_EVERY_S = 0.35
"""While all is well. Listing a whole ward's outlets takes hundreds of calls."""
_CONNECT_S = 2.0
_RETRY_S = 2.0
_SUSPECT_S = 0.5
"""After this much silence a successor is connected, so that its samples queue until the stream counts as lost."""
_OVERLAP_S = 3.0
"""A stream of the same name that runs beside ours for longer is another amplifier, and never its successor."""
_DEAD_LINK_S = 5.0
"""After this much silence, a second connection to the same outlet shows whether the first has died."""
_GONE_HERE_S, _GONE_ELSEWHERE_S = 5.0, 120.0
"""A dead inlet keeps searching, on ports that are few. But one across a network may only be cut off for a while."""


class Reconnector:
    """The thread that connects the streams beside the EEG, and the EEG's successor when its sender restarts.

    Connecting and closing can take seconds, so they happen here. Acquisition only reads `eeg` and `side`.
    """

    def __init__(
        self,
        finder: StreamFinder,
        eeg: Inlet,
        earlier: list[FoundStream],
        warn: Callable[[str], None],
        guard: Guard,
        other_streams: bool,
    ) -> None:
        """`earlier` are the streams that ran when `eeg` was chosen. None of them can be its successor."""
        self.eeg = eeg
        self.side: tuple[Inlet, ...] = ()
        """Marker streams, other devices, and returns of the EEG that differ from it."""
        self._finder, self._warn, self._guard = finder, warn, guard
        self._first, self._other_streams = eeg.found, other_streams
        self._successors: dict[str, Inlet] = {}
        self._dead_link_ticks = 0
        self._unseen_ticks: dict[str, int] = {}
        self._not_before: dict[str, float] = {}
        self._first_seen = {stream.uid: -math.inf for stream in earlier if self.has_same_name(stream)}
        self._concurrent = set(self._first_seen) - {eeg.found.uid}
        self._closing = threading.Event()
        self._closers: list[GuardedThread] = []
        self._thread = GuardedThread(guard, jobs.RECONNECTING, self._run)

    def start(self) -> None:
        """Open the inlets, markers first: a sender that waits for its client starts as soon as the EEG is opened."""
        if self._thread.ident is not None:  # receiving has failed, and starts again
            return
        with self._guard.catching(jobs.RECONNECTING):
            self._join_side_streams(self._finder.streams())
        self.eeg.open()
        self._thread.start()

    def stop(self) -> None:
        self._closing.set()

    def close(self) -> None:
        self.stop()
        self._thread.finish()
        self._close_in_background(self.eeg, *self.side, *self._successors.values())
        self._finder.close()
        for closer in self._closers:
            closer.finish()

    def _run(self) -> None:
        streams, listed_at = self._finder.streams(), time.monotonic()
        while not self._closing.wait(_TICK_S):
            if self.eeg.silent_s >= _SUSPECT_S or time.monotonic() - listed_at > _LIST_EVERY_S:
                streams, listed_at = self._finder.streams(), time.monotonic()
            same_name = [stream for stream in streams if self.has_same_name(stream)]
            if self.eeg.silent_s < _SUSPECT_S:
                self._note_concurrent(same_name)
            else:
                self._connect_successors(same_name)
                self._adopt_successor()
            self._join_side_streams(streams, devices=not self._successors)
            self._forget_gone({stream.uid for stream in streams})

    def has_same_name(self, stream: FoundStream) -> bool:
        """Return True for a stream of the EEG's name, type and computer. On another computer it is another bed."""
        first = self._first
        return stream.is_signal and (stream.name, stream.kind, stream.host) == (first.name, first.kind, first.host)

    def _note_concurrent(self, same_name: list[FoundStream]) -> None:
        now = time.monotonic()
        for stream in same_name:
            if stream.uid != self.eeg.found.uid and now - self._first_seen.setdefault(stream.uid, now) > _OVERLAP_S:
                self._concurrent.add(stream.uid)
        self._close_in_background(*self._successors.values())
        self._successors, self._dead_link_ticks = {}, 0

    def _connect_successors(self, same_name: list[FoundStream]) -> None:
        current = self.eeg
        known = {*self._concurrent, *self._successors, *(inlet.found.uid for inlet in self.side)}
        if not current.broken and current.silent_s < _DEAD_LINK_S:
            known.add(current.found.uid)
        for stream in same_name:
            if stream.uid in known or not (inlet := self._connect(stream)):
                continue
            if difference(inlet, self.eeg):
                self._add_side(inlet)
            else:
                self._join_side_streams(self._finder.streams())
                inlet.open()
                self._successors[stream.uid] = inlet

    def _adopt_successor(self) -> None:
        current = self.eeg
        sending = [inlet for inlet in self._successors.values() if inlet.waiting]
        if not sending or current.waiting or current.silent_s <= LOST_S:
            return
        best = max(sending, key=lambda inlet: inlet.found.source_id == self._first.source_id)
        if best.found.uid == current.found.uid and not current.broken:
            # The outlet sends, but not down our connection. That may yet recover, and with no sample lost.
            self._dead_link_ticks += 1
            if self._dead_link_ticks * _TICK_S < _DEAD_LINK_S:
                return
        previous, self.eeg = self.eeg, self._successors.pop(best.found.uid)
        self._close_in_background(previous)

    def _join_side_streams(self, streams: list[FoundStream], devices: bool = False) -> None:
        """Connect this bed's markers. The `devices` wait while the EEG does, since a connection can take seconds."""
        known = {inlet.found.uid for inlet in self.side}
        for stream in streams:
            if stream.uid in known or self.has_same_name(stream) or not is_beside(self._first, stream, streams):
                continue
            is_markers = holds_markers(stream.kind, stream.rate_hz, stream.sample_format)
            if (is_markers or (devices and self._wants_device(stream))) and (inlet := self._connect(stream)):
                self._add_side(inlet)

    def _wants_device(self, stream: FoundStream) -> bool:
        is_eeg = stream.is_eeg and stream.rate_hz >= MIN_RATE_HZ
        if is_eeg or stream.sample_format == "undefined" or not is_device_stream(stream.kind, stream.rate_hz):
            return False
        if not self._other_streams or self._not_before.get(stream.uid) == math.inf:
            return False
        if stream.n_channels * stream.rate_hz > MAX_DEVICE_VALUES_PER_S:
            self._refuse(stream, f"{stream.name} is not recorded: it sends too much to go beside the EEG.")
            return False
        if sum(not inlet.holds_markers for inlet in self.side) >= MAX_DEVICE_STREAMS:
            self._refuse(stream, f"{stream.name} is not recorded: {MAX_DEVICE_STREAMS} other devices are the limit.")
            return False
        return True

    def _add_side(self, inlet: Inlet) -> None:
        if len(self.side) >= MAX_SIDE_STREAMS:
            self._refuse(inlet.found, f"{inlet.found.name} is left out: {MAX_SIDE_STREAMS} streams are the limit.")
            return
        inlet.open(_CONNECT_S)
        self.side = (*self.side, inlet)

    def _connect(self, stream: FoundStream) -> Inlet | None:
        if self._closing.is_set() or time.monotonic() < self._not_before.get(stream.uid, -math.inf):
            return None
        try:
            return Inlet(stream, _CONNECT_S, beside=not self.has_same_name(stream))
        except UnreachableError:
            self._not_before[stream.uid] = time.monotonic() + _RETRY_S
        except InputError as error:
            self._refuse(stream, f"{stream.name} is left out. {error}")
        return None

    def _refuse(self, stream: FoundStream, text: str) -> None:
        self._not_before[stream.uid] = math.inf
        self._warn(text)

    def _forget_gone(self, visible: set[str]) -> None:
        """Close the inlets whose outlets are gone. That is counted in ticks, which a suspension does not add to."""
        inlets = (*self.side, *self._successors.values())
        uids = (inlet.found.uid for inlet in inlets)
        self._unseen_ticks = {uid: self._unseen_ticks.get(uid, 0) + 1 for uid in uids if uid not in visible}
        for inlet in inlets:
            uid = inlet.found.uid
            gone_s = _GONE_HERE_S if inlet.found.host == THIS_HOST else _GONE_ELSEWHERE_S
            idle = not inlet.waiting and (uid in self._successors or inlet.silent_s > gone_s)
            if inlet.broken or (idle and self._unseen_ticks.get(uid, 0) * _TICK_S > gone_s):
                self.side = tuple(other for other in self.side if other is not inlet)
                self._successors.pop(uid, None)
                self._close_in_background(inlet)

    def _close_in_background(self, *inlets: Inlet) -> None:
        self._closers = [closer for closer in self._closers if closer.is_alive()]
        for inlet in inlets:
            self._closers.append(GuardedThread(self._guard, jobs.RECONNECTING, inlet.close))
            self._closers[-1].start()
