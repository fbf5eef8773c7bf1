"""Correcting marks, live and in review: renaming, moving, deleting, undoing and redoing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from PyQt6.QtCore import QSignalBlocker
from PyQt6.QtWidgets import QDialog, QHBoxLayout, QLineEdit, QListWidget, QVBoxLayout, QWidget

from dsp.errors import InputError
from dsp.frames import Event, EventKind
from gui.drawing.text import plain_label
from gui.widgets.commands import push_button, row_of
from monitor.limits import MAX_MARKER_CHARACTERS
from monitor.session import marks
from monitor.session.history import History
from monitor.session.observations import refusal_of
from monitor.text import both_times, clock_time, printable, readings_of_time

_MAX_LISTED = 500
"""The latest. A stream of triggers may have sent thousands."""


@dataclass
class _Step:
    """One change of the marks. `what` names it."""

    what: str
    removed: Sequence[Event] = ()
    added: Sequence[Event] = ()
    find_added: Callable[[], Sequence[Event]] | None = None
    """For a live mark, which gets its time only once the samples around it have been analysed."""


class MarkEditor:
    """Records corrections, and undoes and redoes the user's own marks and corrections, the latest first."""

    def __init__(self, history: History, record: Callable[[Sequence[Event]], None]) -> None:
        self.history, self._record = history, record
        self._done: list[_Step] = []
        self._undone: list[_Step] = []
        self._waiting: list[_Step] = []
        self._found: list[Event] = []

    def apply(self, what: str, removed: Sequence[Event] = (), added: Sequence[Event] = ()) -> None:
        """Record one step. `what` names it when it is undone."""
        self._exchange(removed, added)
        self._done.append(_Step(what, removed, added))

    def correct(self, mark: Event, time_s: float, text: str) -> None:
        self.apply(f"the change of {mark.text}", [mark], [replace(mark, time_s=time_s, text=text)])

    def delete(self, mark: Event) -> None:
        self.apply(f"the deletion of {mark.text}", [mark])

    def expect_marker(self, text: str) -> None:
        """Note a live mark, so that it can be undone."""
        first = len(self.history.events)

        def find() -> list[Event]:
            new = self.history.events[first:]
            made = [event for event in new if event.kind == EventKind.MARKER and event.text == text]
            latest = [event for event in made if event not in self._found][-1:]
            self._found += latest
            return latest

        self._done.append(_Step(f"the mark {text}", find_added=find))

    def undo_hint(self) -> str:
        return f"Ctrl+Z undoes {self._done[-1].what}" if self._done else "Nothing to undo."

    def undo(self) -> str:
        """Undo the latest step, and return a message for the user."""
        if not self._done:
            return "Nothing to undo."
        self._undone.append(step := self._done.pop())
        self._waiting.append(step)
        self.finish_undoing()
        return f"Undone: {step.what}. Ctrl+Y redoes it."

    def redo(self) -> str:
        """Do again what was last undone, and return a message for the user."""
        if not self._undone:
            return "Nothing to redo."
        step = self._undone[-1]
        if self._waiting:  # this one is the last of them, and has not been undone yet
            self._waiting.pop()
        else:
            self._exchange(step.removed, step.added)
        self._done.append(self._undone.pop())
        return f"Redone: {step.what}"

    def finish_undoing(self) -> None:
        """Undo the marks that have arrived since the user asked for it."""
        while self._waiting:
            if (step := self._waiting[0]).find_added and not step.added:
                step.added = step.find_added()
                if not step.added:
                    return
            self._waiting.pop(0)
            self._exchange(step.added, step.removed)

    def _exchange(self, removed: Sequence[Event], added: Sequence[Event]) -> None:
        self._record([*map(marks.removal, removed), *map(marks.addition, added)])


class MarksDialog(QDialog):
    """Lists the marks. The chosen one can be given another text or time, or be deleted."""

    def __init__(self, window: QWidget, editor: MarkEditor) -> None:
        super().__init__(window)
        self.setWindowTitle("Correct marks")
        self._editor = editor
        self._marks: list[Event] = []
        self.list, self.time, self.text = QListWidget(), QLineEdit(), QLineEdit()
        self.message = plain_label("The original stays in the record.")
        self.time.setPlaceholderText("min:s")
        self.time.setMaximumWidth(100)
        self.text.setMaxLength(MAX_MARKER_CHARACTERS)
        self.save_button, self.delete_button = push_button("Save", self._save), push_button("Delete", self._delete)
        self.save_button.setDefault(True)
        column, entry = QVBoxLayout(self), row_of(self.text, self.save_button, self.delete_button)
        entry.insertWidget(0, self.time)
        column.addWidget(self.list)
        column.addLayout(entry)
        self.readings = QHBoxLayout()
        column.addLayout(self.readings)
        column.addLayout(row_of(self.message, push_button("Close", self.close)))
        self.list.currentRowChanged.connect(self._show_chosen)
        self.time.textChanged.connect(self._clear_readings)
        self.resize(560, 360)

    def open_at(self, time_s: float) -> None:
        """Show the dialog, with the mark nearest this time chosen."""
        self.refresh()
        if self._marks:
            self.list.setCurrentRow(min(range(len(self._marks)), key=lambda row: abs(self._marks[row].time_s - time_s)))
        self._show_chosen()
        self.show()
        self.activateWindow()

    def refresh(self) -> None:
        """List the marks as they are now. A new one does not disturb what is being typed."""
        latest = self._editor.history.marks()[-_MAX_LISTED:]
        if latest == self._marks:
            return
        chosen, self._marks = self._chosen(), latest
        with QSignalBlocker(self.list):
            self.list.clear()
            self.list.addItems(f"{self._both_times(mark.time_s)}   {printable(mark.text)[:200]}" for mark in latest)
            self.list.setCurrentRow(latest.index(chosen) if chosen in latest else -1)
        if chosen not in latest:
            self._show_chosen()

    def _chosen(self) -> Event | None:
        return self._marks[self.list.currentRow()] if self.list.currentRow() >= 0 else None

    def _show_chosen(self) -> None:
        mark = self._chosen()
        self.time.setText(clock_time(mark.time_s) if mark else "")
        self.text.setText(printable(mark.text) if mark else "")
        for widget in (self.time, self.text, self.save_button, self.delete_button):
            widget.setEnabled(mark is not None)

    def _save(self) -> None:
        if not (mark := self._chosen()):
            return
        history, typed = self._editor.history, self.time.text().strip()
        end_s = max(history.duration_s, mark.time_s)
        readings = {how: at_s for how, at_s in readings_of_time(typed, history.started).items() if at_s <= end_s}
        self._clear_readings()
        if typed == clock_time(mark.time_s):  # unmoved, it keeps its fraction of a second
            self._move(mark, mark.time_s)
        elif not readings:
            self.message.setText(f"Give a time from {self._both_times(0)} to {self._both_times(end_s)}.")
        elif len(readings) == 1 and (":" not in typed or typed == clock_time(*readings.values())):
            self._move(mark, *readings.values())
        else:
            self.message.setText(f"Choose what {typed} means, or type another time.")
            for how, at_s in readings.items():
                self.readings.addWidget(
                    push_button(f"{how}: {self._both_times(at_s)}", partial(self._move, mark, at_s))
                )

    def _move(self, mark: Event, time_s: float) -> None:
        if not (text := self.text.text().strip()):
            self.message.setText("Give the mark a text, or delete it.")
        elif (time_s, text) != (mark.time_s, mark.text):
            done = refusal_of(text) or f"Now at {self._both_times(time_s)}: {text}"
            self._change(lambda: self._editor.correct(mark, time_s, text), done)

    def _both_times(self, time_s: float) -> str:
        return both_times(time_s, self._editor.history.started)

    def _clear_readings(self) -> None:
        while (item := self.readings.takeAt(0)) and (offered := item.widget()):
            offered.hide()
            offered.deleteLater()

    def _delete(self) -> None:
        if mark := self._chosen():
            self._change(lambda: self._editor.delete(mark), f"Deleted: {mark.text}")

    def _change(self, change: Callable[[], None], done: str) -> None:
        try:
            change()
        except InputError as error:
            done = str(error)
        self.message.setText(printable(done)[:200])
        self.list.setCurrentRow(-1)  # until the list has followed, a second click would correct it twice
        self.refresh()
