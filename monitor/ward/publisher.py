"""A session's frames, events and status as LSL streams."""

import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dsp.arrays import mean_of_finite
from dsp.errors import InputError
from dsp.frames import Column, Event, Frame
from monitor.alarms import AlarmBoard
from monitor.failures import jobs
from monitor.failures.guard import Guard, GuardedThread
from monitor.lsl.library import load_pylsl
from monitor.session.history import History, Status
from monitor.text import printable
from monitor.version import __version__
from monitor.ward.status import EVENTS_TYPE, MAX_ALARMS, STATUS_TYPE, TREND_POINTS, TREND_STEP_S, TRENDS_TYPE, BedStatus

HEARTBEAT_S = 0.25
FRESH_S = 3.0
"""With no frame for this long the status carries no values, whatever the session says of itself."""
_LINGER_S = 1.0
_PORT_TRIES = 60
_TIME = Column("time_s", "Time from the first sample", "s")
_EVENT_FIELDS = (_TIME, Column("duration_s", "Duration", "s"), Column("kind", "Kind"), Column("text", "Text"))


class Publisher:
    """A listener of a session. Its streams are `BED-trends`, `BED-events` and `BED-status`."""

    def __init__(self, history: History, alarms: AlarmBoard, bed_name: str, guard: Guard | None = None) -> None:
        self._history, self._alarms = history, alarms
        bed = printable(bed_name).strip() or "bed"
        self._outlets = {
            TRENDS_TYPE: _outlet(bed, TRENDS_TYPE, (_TIME, *history.columns), 1.0, "double64", kept=3600),
            EVENTS_TYPE: _outlet(bed, EVENTS_TYPE, _EVENT_FIELDS, 0.0, "string", kept=36),
            STATUS_TYPE: _outlet(bed, STATUS_TYPE, (Column("status", "Status, as JSON"),), 0.0, "string", kept=1),
        }
        self._latest: tuple[Frame | None, float, tuple[float | None, ...]] = None, -math.inf, ()
        self._trend: deque[float | None] = deque(maxlen=TREND_POINTS)
        self._closing = threading.Event()
        self._heart = GuardedThread(guard or Guard(alarms), jobs.PUBLISHING, self._beat)
        self._heart.start()

    def __call__(self, result: Frame | Event) -> None:
        if isinstance(result, Event):
            times = (f"{seconds:.3f}".rstrip("0").rstrip(".") for seconds in (result.time_s, result.duration_s))
            self._push(EVENTS_TYPE, [*times, result.kind, printable(result.text)])
            return
        # Six digits, as in trends.csv.
        values = (float(f"{result.values[column.name]:.6g}") for column in self._history.columns)
        self._push(TRENDS_TYPE, [result.time_s, *values])
        if result.time_s % TREND_STEP_S == 0 and "emergence_score" in result.values:
            scores = self._history.trends().values["emergence_score"]
            self._trend.append(_share(mean_of_finite(scores[-TREND_STEP_S:])))
        self._latest = result, time.monotonic(), tuple(self._trend)

    def status(self) -> BedStatus:
        history, (frame, arrived_at, trend) = self._history, self._latest
        status = history.status
        if status == Status.LIVE and time.monotonic() - arrived_at > FRESH_S:
            status = Status.BEHIND if frame else Status.WAITING
        values = frame.values if frame and status == Status.LIVE else {}
        return BedStatus(
            status=status,
            time_s=frame.time_s if frame else 0,
            state=history.state() if values else None,
            score=_share(values.get("emergence_score", math.nan)),
            quality=_share(values.get("quality", math.nan)),
            trend=trend,
            alarms=self._alarms.active()[:MAX_ALARMS],
        )

    def close(self) -> None:
        """Tell the followers that the session has ended, which differs from falling silent."""
        self._closing.set()
        self._heart.finish()
        last = self.status()
        ended = BedStatus(status=Status.ENDED, time_s=last.time_s, trend=last.trend)
        self._push(STATUS_TYPE, [ended.model_dump_json()])
        if any(outlet.have_consumers() for outlet in self._outlets.values()):
            time.sleep(_LINGER_S)  # liblsl drops what it has not yet sent when an outlet goes
        self._outlets = {}

    def _beat(self) -> None:
        while not self._closing.wait(HEARTBEAT_S):
            self._push(STATUS_TYPE, [self.status().model_dump_json()])

    def _push(self, kind: str, sample: Sequence[object]) -> None:
        if (outlet := self._outlets.get(kind)) is not None:
            outlet.push_sample(sample)


def _share(value: float) -> float | None:
    return round(min(1.0, max(0.0, value)), 4) if math.isfinite(value) else None


def _outlet(bed: str, kind: str, columns: Sequence[Column], rate_hz: float, sample_format: str, kept: int) -> Any:
    """For a slow reader it keeps `kept` seconds, or that many hundred samples where there is no rate."""
    pylsl = load_pylsl()
    name = f"{bed}-{kind.removeprefix('wakewatch-')}"
    info = pylsl.StreamInfo(name, kind, len(columns), rate_hz, sample_format, f"wakewatch-{uuid.uuid4()}")
    info.desc().append_child_value("bed", bed).append_child_value("wakewatch_version", __version__)
    channels = info.desc().append_child("channels")
    for column in columns:
        channel = channels.append_child("channel")
        for key, text in (("label", column.name), ("unit", column.unit), ("type", "Misc"), ("about", column.label)):
            channel.append_child_value(key, text)
    for _ in range(_PORT_TRIES):  # searches on this computer borrow ports for a moment
        with suppress(RuntimeError):
            return pylsl.StreamOutlet(info, max_buffered=kept)
        time.sleep(0.05)
    raise InputError(
        f"--publish cannot open the stream {name}: LSL has no free port. Close other streams, or raise PortRange."
    )
