"""The window of a stored session."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PyQt6.QtGui import QCloseEvent
from PyQt6.QtWidgets import QFileDialog, QWidget

from dsp.columns import GOOD_CHANNELS
from dsp.frames import Event, EventKind
from dsp.shift.sigmoid import main_shift
from gui.drawing.snapshot import Snapshot
from gui.widgets.commands import button
from gui.widgets.report import ReportMaker
from gui.widgets.scrubber import Scrubber
from gui.windows.base import MonitorWindow
from monitor.session.baseline import BaselineSettings, BaselineTracker
from monitor.session.history import History
from monitor.session.observations import refusal_of
from monitor.study.review import Review

_STEPS = (
    ("10 s earlier", -10, "Left"),
    ("10 s later", 10, "Right"),
    ("1 s earlier", -1, "Shift+Left"),
    ("1 s later", 1, "Shift+Right"),
)


class ReviewWindow(MonitorWindow):
    """A stored session with a cursor. The numbers, the EEG and the research views all describe the cursor's second."""

    def __init__(self, review: Review) -> None:
        stored = review.stored
        note = "" if stored.summary.get("finished") else "unfinished"
        super().__init__(stored.history, stored.path, note, math.inf, stored.preset_marks)
        self.report = ReportMaker(stored.path, self.show_message)
        self.review = review
        self.timespan.duration_s = duration_s = self.history.duration_s
        self.timespan.min_s = 10
        self.cursor_s = 0
        self.chooser: QFileDialog | None = None
        self.scrubber = Scrubber(self.mouse)
        self.header_displays.append(self.scrubber)
        self.mouse.pressed.connect(self.move_to)
        self.mouse.dragged.connect(lambda time_s, _: self.move_to(time_s))
        self.mouse.visited.connect(self._visit)

        add = self.commands.add
        jumps = [
            add(
                "◂ Event", functools.partial(self.jump, -1), "PgUp", "[", about="Go to the previous event", repeats=True
            ),
            add("Event ▸", functools.partial(self.jump, 1), "PgDown", "]", about="Go to the next event", repeats=True),
        ]
        buttons = [
            add("Mark", lambda: self.ask("Mark", EventKind.MARKER), "M", about="Add a mark or a score at the cursor"),
            add("Dose", lambda: self.ask("Dose", EventKind.MARKER), "D", about="Add a dose at the cursor"),
            add("Note", lambda: self.ask("Note", EventKind.NOTE), "N", about="Add a note at the cursor"),
            add("Baseline", self.set_baseline, "B", about="Compare with the 60 s before the cursor"),
        ]
        menu = [
            *self.mark_commands(),
            add("Report", self.report.make, "R"),
            None,
            *(add(text, functools.partial(self.step, by_s), key, repeats=True) for text, by_s, key in _STEPS),
            add("Start", lambda: self.move_to(0), "Home"),
            add("End", lambda: self.move_to(duration_s), "End"),
            None,
            add("Find the recording…", self.ask_for_recording, "O"),
        ]
        self.move_to(_first_stop_s(self.history))
        header: list[QWidget] = [self.scrubber, *map(button, jumps)]
        self.finish_building(header, buttons, menu)

    def session_key(self) -> object:
        return self.isVisible(), self.review.settled, id(self.review.snapshot), len(self.history.events)

    def view_key(self) -> object:
        return super().view_key(), self.cursor_s

    def anchor_s(self) -> float | None:
        return self.cursor_s

    def take_snapshot(self) -> Snapshot:
        """Read the history at the cursor, with the signal that the review has read again for that second."""
        if self.isVisible():  # sooner, the pipeline's start would hold up the first paint
            self.review.look_at(self.cursor_s, self.page.wants_details, self.page.trace_s)
        stored = replace(super().take_snapshot(), now_s=self.cursor_s, live=False)
        reread = self.review.snapshot if self.review.settled else None  # else it belongs to another second
        if not (reread and reread.trace):
            return replace(stored, trace_note=reread.problem if reread else "Reading the recording…")
        self.history.unavailable = reread.unavailable
        return replace(stored, trace=reread.trace, frame=reread.frame, details=reread.details)

    def record_marks(self, events: Sequence[Event]) -> None:
        self.review.stored.add_to_notes(events)

    def move_to(self, time_s: float) -> None:
        self.cursor_s = self._second_at(time_s)
        self.timespan.reveal(self.cursor_s)

    def step(self, by_s: int) -> None:
        self.move_to(self.cursor_s + by_s)

    def jump(self, direction: int) -> None:
        """Move the cursor to the next event, or with −1 to the previous one."""
        events = (*self.events.flags, *self.events.gaps)
        ahead = [event for event in events if direction * (self._second_at(event.time_s) - self.cursor_s) > 0]
        if not ahead:
            self.show_message(f"No {'later' if direction > 0 else 'earlier'} event.")
            return
        nearest = min(ahead, key=lambda event: direction * event.time_s)
        self.move_to(nearest.time_s)
        self.show_message(f"{nearest.kind}: {nearest.text}")

    def ask(self, what: str, kind: str) -> None:
        """Prompt for a mark of this kind at the cursor."""
        ask, time_s = self.footer.ask_dose if what == "Dose" else self.footer.ask, self.cursor_s
        ask(f"{what} at {self.take_snapshot().time_text(time_s)}", lambda text: self._add(Event(time_s, kind, text)))

    def set_baseline(self) -> None:
        """Set a baseline for this window only: the folder keeps the baseline that was recorded."""
        settings = BaselineSettings()
        tracker = BaselineTracker(settings, self.history)
        tracker.notice(Event(self.cursor_s, EventKind.MARKER, settings.marker))
        if outcome := tracker.settle(self.cursor_s):
            self.show_message(outcome.text)

    def ask_for_recording(self) -> None:
        stated = self.review.stored.recording_path
        self.chooser = QFileDialog(self, f"Where is {stated.name if stated else 'the recording'}?", str(self.folder))
        self.chooser.setFileMode(QFileDialog.FileMode.ExistingFile)
        self.chooser.fileSelected.connect(lambda name: self.review.locate(Path(name)))
        self.chooser.open()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        super().closeEvent(event)
        self.review.close()

    def _second_at(self, time_s: float) -> int:
        return int(min(max(1, round(time_s)), self.timespan.duration_s))

    def _add(self, mark: Event) -> None:
        def add() -> str:
            self.editor.apply(f"the {mark.kind} {mark.text}", added=[mark])
            return refusal_of(mark.text) or f"{'Noted' if mark.kind == EventKind.NOTE else 'Marked'}: {mark.text}"

        self.edit(add)
        self.refresh()

    def _visit(self, time_s: float) -> None:
        self.move_to(time_s)
        if self.page is self._pages.get("Events"):
            self.open_page("Bedside")
            self.refresh()


def _first_stop_s(history: History) -> float:
    """Return the time of the last alert, else just after the main shift, else the last with usable signal."""
    if alerts := [event.time_s for event in history.events_of(EventKind.EMERGENCE)]:
        return alerts[-1]
    if shift := main_shift(history.shifts):
        return shift.end_s + 10
    trends = history.trends()
    usable = trends.time_s[trends.values.get(GOOD_CHANNELS, np.ones(len(trends.time_s))) > 0]
    return float(usable[-1]) if len(usable) else len(trends.time_s)
