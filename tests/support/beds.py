"""A bedside session driven by hand, for the views and the publisher."""

import threading

from dsp.frames import Column, Event, Frame, State
from monitor.live.guard import Guard
from monitor.live.protocol import Protocol
from monitor.lsl.bed_status import BedStatus
from monitor.session.alarms import Alarm, AlarmBoard, AlarmSettings, Priority
from monitor.session.history import History, Status
from monitor.session.settings import Settings
from monitor.source import Channel

COLUMNS = (
    Column("frie_hz", "FRIE frequency", "Hz", decimals=1),
    Column("quality", "Quality"),
    Column("emergence_score", "Emergence score"),
)
DEPTH = Column("depth_index", "Depth index", decimals=0)
ALARMS = (
    Alarm("emergence", "Emergence: the patient may be waking", Priority.HIGH, acknowledged=True),
    Alarm("poor_signal", "Poor signal", Priority.LOW, technical=True, acknowledged=True),
)
WAKING = BedStatus(status=Status.LIVE, state=State.EMERGING, score=0.87, trend=(0.1, None, 0.9), alarms=ALARMS)
WAKING_WITH_INDEX = WAKING.model_copy(update={"depth_index": 71.6, "depth_trend": (45, None, 100)})


class FixedWard:
    def __init__(self, *beds):
        self.rows = list(beds)

    def beds(self):
        return self.rows

    def dismiss_gone(self):
        self.rows = [bed for bed in self.rows if not bed.gone]


class ScriptedBed:
    """Has what a view uses of a `LiveSession`."""

    def __init__(self, name="Theatre 1", columns=COLUMNS):
        self.history = History(name, (Channel("Fpz"),), columns)
        self.history.status = Status.LIVE
        self.alarms = AlarmBoard(AlarmSettings(), columns)
        self.guard = Guard(self.alarms)
        self.finished = threading.Event()
        self.listeners, self.marks = [], []
        self.settings, self.n_stored_events = Settings(), 0
        self.view_turns, self.protocol = 0, Protocol(self.history, self.history.add_event)

    def second(self, *events, frie_hz=11.64, score=0.25, depth=47.4):
        time_s = len(self.history.trends().time_s) + 1
        values = {"frie_hz": frie_hz, "quality": 1.0, "emergence_score": score, "depth_index": depth}
        frame = Frame(time_s, values, events=tuple(Event(time_s, *event) for event in events))
        self.history.add_frame(frame)
        self.alarms.observe(frame)
        for event in frame.events:
            self.history.add_event(event)
        for listener in self.listeners:
            for result in (frame, *frame.events):
                listener(result)

    def mark(self, text, ago_s=0.0):
        self.marks.append((text, ago_s))

    def set_baseline(self):
        self.mark("baseline")

    def stop(self):
        self.finished.set()
