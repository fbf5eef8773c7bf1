"""Follow every bed that publishes. It only listens: nothing here can silence an alarm at a bedside."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from dsp.columns import DEPTH_INDEX, EMERGENCE_SCORE, SCALES
from dsp.frames import State
from monitor.lsl.bed_status import MAX_STATUS_BYTES, STATUS_TYPE, TREND_POINTS, TREND_STEP_S, BedStatus
from monitor.lsl.discovery import FoundStream, StreamFinder
from monitor.lsl.library import load_pylsl
from monitor.session.alarms import Alarm, Priority
from monitor.session.history import Status
from monitor.text import clock_time, printable

SILENT = "silent"
SILENT_S = 2.0
"""A bed is silent after this long with no status, which is eight missed heartbeats."""
MAX_BEDS = 256
"""Each bed takes a thread, and anyone on the network can publish one."""
TREND_HEADING = f"Last {TREND_POINTS * TREND_STEP_S // 60} min"
NO_BEDS = (
    "No bed found yet. Start each monitor with --publish.",
    "For other computers, give --lan or --peer HOST here and at each bed.",
)
_SEARCH_EVERY_S = 0.25
_MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class Bed:
    """One row of the ward. A value that is missing or stale is NaN or None."""

    name: str
    host: str
    standing: str
    """A `Status`, or `SILENT`."""
    time_s: int
    has_index: bool
    """Whether the monitor computes a depth index."""
    trend: tuple[float, ...]
    """The depth index's trend, or else the emergence score's."""
    state: State | None = None
    depth_index: float = math.nan
    score: float = math.nan
    quality: float = math.nan
    alarms: tuple[Alarm, ...] = ()
    """Most urgent first."""

    @property
    def trend_scale(self) -> tuple[float, float]:
        return SCALES[DEPTH_INDEX if self.has_index else EMERGENCE_SCORE]

    @property
    def gone(self) -> bool:
        return self.standing in (SILENT, Status.ENDED)

    @property
    def summary(self) -> str:
        """The patient's state, or else why there is none."""
        return self.state or ("no state" if self.standing == Status.LIVE else self.standing)

    @classmethod
    def from_status(cls, name: str, host: str, last: BedStatus, age_s: float) -> "Bed":
        """Return the row for a bed whose last status came `age_s` ago."""
        trend = _with_nan(last.trend if last.depth_trend is None else last.depth_trend)
        bed = cls(name, host, last.status, last.time_s, has_index=last.depth_trend is not None, trend=trend)
        alarms = [replace(alarm, text=printable(alarm.text)) for alarm in last.alarms]
        if last.status == Status.ENDED:
            return bed
        if age_s >= SILENT_S:
            silence = Alarm(SILENT, f"Silent for {clock_time(age_s)}: check this bed", Priority.HIGH, technical=True)
            earlier = (replace(alarm, text=f"Last heard: {alarm.text}") for alarm in alarms if not alarm.technical)
            return replace(bed, standing=SILENT, alarms=(silence, *earlier))
        score, quality, depth = _with_nan((last.score, last.quality, last.depth_index))
        alarms.sort(key=lambda alarm: alarm.urgency, reverse=True)
        return replace(bed, state=last.state, score=score, quality=quality, depth_index=depth, alarms=tuple(alarms))


def _with_nan(values: Iterable[float | None]) -> tuple[float, ...]:
    return tuple(math.nan if value is None else value for value in values)


def _alarms_first(beds: list[Bed]) -> list[Bed]:
    """Sort beds: those with alarms by urgency, then running ones by name (`Bed 2` before `Bed 10`), then the rest."""
    by_name = sorted(beds, key=lambda bed: (bed.gone, _natural_sort_key(bed.name), bed.host))
    return sorted(by_name, key=lambda bed: max((alarm.urgency for alarm in bed.alarms), default=()), reverse=True)


def count_beds_in_words(beds: list[Bed]) -> str:
    alarmed = sum(bool(bed.alarms) for bed in beds)
    return f"{len(beds)} {'bed' if len(beds) == 1 else 'beds'}, {alarmed or 'none'} with an alarm"


def _natural_sort_key(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold())


class _BedLink:
    """The connection to one bed, on a thread of its own so that a dead computer holds up no other."""

    def __init__(self, stream: FoundStream, clock: Callable[[], float]) -> None:
        self.stream, self._clock = stream, clock
        self.name = printable(stream.name.removesuffix("-status"))[:_MAX_NAME_LENGTH]
        self.host = printable(stream.host)[:_MAX_NAME_LENGTH]
        self._last = BedStatus(), clock()  # one attribute, so that another thread reads a matching pair
        self.closing = threading.Event()
        self.thread = threading.Thread(target=self._follow, name="ward bed", daemon=True)
        self.thread.start()

    def bed(self) -> Bed:
        status, received_at = self._last
        return Bed.from_status(self.name, self.host, status, self._clock() - received_at)

    @property
    def has_paused(self) -> bool:
        """Whether it has ended or missed some heartbeats: a monitor that restarts is back before it is silent."""
        return self.bed().gone or self._clock() - self._last[1] >= SILENT_S / 2

    def _follow(self) -> None:
        while not self.closing.is_set() and self.bed().standing != Status.ENDED:
            with suppress(RuntimeError):  # pylsl's errors for a lost stream and a timeout
                self._listen()
            self.closing.wait(1.0)

    def _listen(self) -> None:
        inlet = load_pylsl().StreamInlet(self.stream.handle, max_buflen=1, recover=False)
        inlet.open_stream(timeout=2.0)
        while not self.closing.is_set():
            with suppress(ValueError):  # what cannot be read counts as silence
                sample, _ = inlet.pull_sample(timeout=0.25)
                if sample and len(sample[0]) <= MAX_STATUS_BYTES:
                    self._last = BedStatus.model_validate_json(sample[0]), self._clock()


class Ward:
    """Finds and follows beds in the background until it is closed."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._finder = StreamFinder()
        self._links: list[_BedLink] = []
        self._dismissed: set[str] = set()
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._search = threading.Thread(target=self._keep_searching, name="ward search", daemon=True)
        self._search.start()

    def beds(self) -> list[Bed]:
        """Return the present row of each bed, alarms first."""
        with self._lock:
            return _alarms_first([link.bed() for link in self._links])

    def dismiss_gone(self) -> None:
        """Drop the silent and the ended beds. One that publishes again comes back."""
        with self._lock:
            for link in [link for link in self._links if link.bed().gone]:
                self._drop(link)

    def close(self) -> None:
        self._closing.set()
        self._search.join()
        self._finder.close()
        for link in self._links:
            link.closing.set()
        for link in self._links:
            link.thread.join()

    def _keep_searching(self) -> None:
        while not self._closing.wait(_SEARCH_EVERY_S):
            found = [stream for stream in self._finder.streams() if _is_status(stream)]
            with self._lock:
                # The finder remembers a dead stream for a while, which must not bring its row back.
                self._dismissed &= {stream.uid for stream in found}
                known = self._dismissed | {link.stream.uid for link in self._links}
                for stream in found:
                    if stream.uid not in known and len(self._links) < MAX_BEDS:
                        self._add(stream)

    def _add(self, stream: FoundStream) -> None:
        """Follow a new stream. A monitor that starts again on the same computer takes over its old row."""
        same = (link for link in self._links if (link.stream.name, link.stream.host) == (stream.name, stream.host))
        if old := next((link for link in same if link.has_paused), None):
            self._drop(old)
        self._links.append(_BedLink(stream, self._clock))

    def _drop(self, link: _BedLink) -> None:
        link.closing.set()
        self._links.remove(link)
        self._dismissed.add(link.stream.uid)


def _is_status(stream: FoundStream) -> bool:
    return (stream.kind, stream.sample_format, stream.n_channels) == (STATUS_TYPE, "string", 1)
