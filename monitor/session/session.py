"""The analysis of one case, live or offline: a source's items in, frames and events out."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsp.columns import EMERGENCE_SCORE
from dsp.frames import Event, EventKind, Frame, state_entered
from dsp.pipeline import Pipeline
from dsp.signal.resample import carried_hz
from monitor.limits import MAX_MARKER_CHARACTERS
from monitor.session.alarms import AlarmBoard
from monitor.session.baseline import BaselineTracker
from monitor.session.catalogue import catalogue
from monitor.session.channels import select_channels
from monitor.session.channels.triggers import TriggerMarks
from monitor.session.clock import Blank, Placed, Timeline
from monitor.session.history import History
from monitor.session.marks import MARK_KINDS
from monitor.session.past import Past
from monitor.session.settings import Settings
from monitor.session.settings.model_file import model_name
from monitor.source import Chunk, Gap, Item, Marker, Reading, SourceInfo

Listener = Callable[[Frame | Event], None]


class Session:
    """Passes a source's items through the timeline, the pipeline and the alarms, into the history.

    It knows no file, stream or thread. One thread feeds it, and its listeners are called on that thread.
    """

    def __init__(
        self,
        info: SourceInfo,
        settings: Settings,
        *,
        until_s: float = math.inf,
        actions: Iterable[Event] = (),
        notes: Iterable[Event] = (),
        stored: History | None = None,
        labels: Sequence[str] = (),
    ) -> None:
        """Signal after `until_s` is ignored.

        `actions` are what the user did when this signal was first shown: each is repeated at its time. `notes` are
        what was added in review; they enter the history, and no listener is told. `stored` is what a resumed case
        holds. Its recording must then be fed from the start, and only new results come out. `labels` are the channels
        of a stored session that is read again.
        """
        self.info, self.settings = info, settings
        selection = select_channels(info, settings.input, settings.pipeline.reference_channels, labels)
        self.timeline = Timeline(info.rate_hz, settings.clock, info.may_hide_pauses)
        self._triggers = TriggerMarks(info)
        self.pipeline = Pipeline(
            info.rate_hz,
            selection.labels,
            settings.measures,
            settings.pipeline,
            settings.quality,
            settings.shift,
            selection.declared,
        )
        self.alarms = AlarmBoard(settings.alarms, self.pipeline.columns)
        self.history = History(info.name, selection.channels, self.pipeline.columns)
        self.history.left_out = self._described_as_other = selection.left_out
        self._found_to_be_other = self.pipeline.left_out
        self.history.unavailable = self.pipeline.unavailable
        self.history.notes = tuple(_notes(self.pipeline, info.rate_hz))
        self.history.model_name = model_name(settings.to_tables())
        self.finished = False
        """Whether the source was analysed to its end."""
        self._baseline = BaselineTracker(settings.baseline, self.history)
        self._listeners: list[Listener] = []
        self.reading_listeners: list[Callable[[Reading], None]] = []
        self._past = Past(stored, self.history) if stored else None
        for note in notes:
            self.history.add_event(note)
        self._n_stored_events = len(self.history.events)
        self._last_s = 0
        self._actions = deque(sorted(actions, key=_due_s))
        self._picks = _as_slice(selection.rows.tolist())
        self._until_s = until_s
        self._blank = False
        self._stream_back: Event | None = None
        for warning in (*selection.warnings, *catalogue().problems):
            self._add_result(Event(0.0, EventKind.WARNING, warning))
        self._baseline.follow_marks()
        if stored:
            self.alarms.restore(stored.events)

    @property
    def time_s(self) -> float:
        """The signal's time so far, gaps counted."""
        return min(self.pipeline.time_s, self._until_s)

    def listen(self, listener: Listener) -> None:
        """Give the listener the new events so far, and then each new frame and event."""
        for event in self.history.events[self._n_stored_events :]:
            listener(event)
        self._listeners.append(listener)

    def feed(self, item: Item) -> None:
        """Analyse the next item."""
        if self.time_s < self._until_s:
            for _ in self._analyse(self.timeline.feed(item)):
                pass

    def frames(self, items: Iterable[Item]) -> Iterator[Frame]:
        """Analyse a whole source lazily: the session stands still at the frame that was last yielded."""
        return self._analyse(self.timeline.run(items))

    def report(self, kind: EventKind, text: str) -> None:
        """Raise an event now. A `stream_back` waits until the stamps have told how much time went missing."""
        event = Event(self.time_s, kind, text)
        if kind in (EventKind.STREAM_LOST, EventKind.STREAM_BACK):
            self._place_stream_back()
        if kind == EventKind.STREAM_BACK:
            self._stream_back = event
        else:
            self._add_event(event)

    def act(self, action: Event) -> None:
        """Record something that the user has done, and carry it out. All but a correction of a mark happen now."""
        if action.kind not in (*MARK_KINDS, EventKind.ACKNOWLEDGED):
            action = replace(action, time_s=max(self._last_s, self.history.duration_s))
        self._add_event(action)
        self._carry_out(action)

    def finish(self, *, complete: bool = True) -> None:
        """Analyse what still waits in the timeline. `complete=False` marks a source that broke off."""
        if self.time_s < self._until_s:
            for _ in self._analyse(self.timeline.finish()):
                pass
        self._place_stream_back()
        self._repeat_actions(math.inf)
        if self._baseline.pending:
            text = "The signal ends before the baseline does, so none is set. Mark an earlier stretch."
            self.report(EventKind.WARNING, text)
        self.finished = complete

    def _analyse(self, placed: Iterable[Placed]) -> Iterator[Frame]:
        self._repeat_actions(self._last_s)
        for item in self._triggers.apply(placed):
            for frame in self._frames_of(item):
                if frame.time_s > self._until_s:
                    return
                self._add_frame(frame)
                yield frame
                self._repeat_actions(frame.time_s)
        if self._stream_back and self.time_s > self._stream_back.time_s:
            self._place_stream_back()

    def _frames_of(self, item: Placed) -> Iterable[Frame]:
        match item:
            case Chunk(samples) if self._blank:
                return self.pipeline.skip(len(samples) / self.info.rate_hz, bridge=False)
            case Chunk(samples):
                return self.pipeline.push(samples.T[self._picks])
            case Gap(duration_s, is_join):
                text = f"{duration_s:.3f} s of signal is missing."
                self._add_result(Event(self.pipeline.time_s, EventKind.GAP, text, duration_s))
                return self.pipeline.skip(duration_s, bridge=not is_join)
            case Marker(time, text, duration_s):
                duration_s = duration_s if math.isfinite(duration_s) else 0.0
                self._add_result(Event(time, EventKind.MARKER, text[:MAX_MARKER_CHARACTERS], duration_s))
            case Blank(on):
                self._blank = on
            case Event():
                self._add_result(item)
            case Reading():
                self._add_reading(item)
        return ()

    def _add_frame(self, frame: Frame) -> None:
        is_new, self._last_s = frame.time_s > self.history.duration_s, frame.time_s
        alarm_events = self.alarms.observe(frame) if is_new else []
        if self.pipeline.left_out is not self._found_to_be_other:
            self._found_to_be_other = self.pipeline.left_out
            self.history.left_out = {**self._described_as_other, **self._found_to_be_other}
        if is_new:
            self.history.shifts = self.pipeline.shifts
            self.history.details = self.pipeline.details() if self.history.wants_details else {}
            self.history.add_frame(frame)
            self._announce(frame)
        for event in (*frame.events, *alarm_events):
            self._add_result(event)
        if self._past and frame.time_s == self._past.duration_s:
            if (change := self._past.state_event) and state_entered(change) != self.history.state():
                self._add_event(replace(change, time_s=frame.time_s))

    def _add_reading(self, reading: Reading) -> None:
        if reading.time <= self._until_s and not (self._past and self._past.has_reading(reading)):
            self.history.add_readings(reading.stream, reading.channel, np.array([[reading.time, reading.value]]))
            for listener in self.reading_listeners:
                listener(reading)

    def _add_result(self, event: Event) -> None:
        """Add an event that follows from the recording, unless a resumed case already has it."""
        if not (self._past and self._past.has_event(event, self._last_s)):
            self._add_event(event)

    def _add_event(self, event: Event) -> None:
        if event.time_s > self._until_s:
            return
        self.history.add_event(event)
        if event.kind in MARK_KINDS and self._baseline.concerns(event):
            self._baseline.follow_marks()
        elif event.kind == EventKind.GAP and self._stream_back and event.time_s <= self._stream_back.time_s:
            self._stream_back = replace(self._stream_back, time_s=event.time_s + event.duration_s)
        self._announce(event)

    def _announce(self, result: Frame | Event) -> None:
        """Call the listeners, and set the baseline as soon as its stretch is complete."""
        for listener in self._listeners:
            listener(result)
        if event := self._baseline.settle(self.history.duration_s):
            self._add_event(event)

    def _repeat_actions(self, now_s: float) -> None:
        while self._actions and _due_s(self._actions[0]) <= now_s:
            action = self._actions.popleft()
            if not self._past:
                self._add_event(action)
            if not self._past or action.kind != EventKind.LIMITS:
                self._carry_out(action)

    def _carry_out(self, action: Event) -> None:
        if action.kind in (EventKind.CHANNEL_OFF, EventKind.CHANNEL_ON):
            named = np.array([channel.label == action.text for channel in self.history.channels])
            self.pipeline.turned_off[named] = action.kind == EventKind.CHANNEL_OFF
        elif action.kind == EventKind.LIMITS:
            for event in self.alarms.change_limits(action.text):
                self._add_result(event)

    def _place_stream_back(self) -> None:
        event, self._stream_back = self._stream_back, None
        if event:
            self._add_event(event)


def _due_s(action: Event) -> float:
    """Return when an action is repeated. A correction comes first, and waits for its mark."""
    return -math.inf if action.kind in MARK_KINDS else action.time_s


def _notes(pipeline: Pipeline, rate_hz: float) -> Iterator[str]:
    """Say what this input keeps the measures from doing."""
    for name, reason in pipeline.unavailable.items():
        yield f"{name} cannot run: {reason}."
    for name in pipeline.band_limited:
        yield f"{name} is cut to {carried_hz(rate_hz):.3g} Hz, the most that a rate of {rate_hz:g} Hz carries."
    if not any(column.name == EMERGENCE_SCORE for column in pipeline.columns):
        yield "There is no emergence alert, as emergence is not among the measures."


def _as_slice(indices: list[int]) -> slice | list[int]:
    """Return a slice where the channels are neighbours, which spares a copy of every sample."""
    first, last = indices[0], indices[-1]
    return slice(first, last + 1) if indices == list(range(first, last + 1)) else indices
