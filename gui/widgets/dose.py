"""The entry for a dose or any other number. It remembers each name, and the unit that went with it."""

from collections.abc import Callable
from contextlib import suppress

from pydantic import TypeAdapter, ValidationError
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QWidget

from dsp.frames import Event, EventKind
from gui.drawing.text import plain_label
from gui.widgets.case_setup import remembered
from gui.widgets.commands import push_button
from monitor.session.observations import read_observation

_KEY, _MAX_NAMES = "doses", 30


def _units_by_name() -> dict[str, str]:
    """Return the latest first."""
    with suppress(ValidationError):
        return TypeAdapter(dict[str, str]).validate_json(str(remembered().value(_KEY, "")))
    return {}


class DoseEntry(QWidget):
    """A name, a number and a unit on one line. `answer` is given the mark's text, or nothing to cancel."""

    def __init__(self, answer: Callable[[str], None]) -> None:
        super().__init__()
        self._answer = answer
        self.prompt, self.problem = plain_label(), plain_label()
        self.name, self.amount, self.unit = QLineEdit(), QLineEdit(), QLineEdit()
        self._names = QComboBox()
        self._names.setLineEdit(self.name)
        self._names.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for widget, stretch in ((self.prompt, 0), (self._names, 2), (self.amount, 1), (self.unit, 1)):
            row.addWidget(widget, stretch)
        row.addWidget(self.problem, 4)
        for button in (push_button("Save", self._save), push_button("Cancel", lambda: answer(""))):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            row.addWidget(button)
        for field, hint in ((self.name, "Drug, as propofol"), (self.amount, "Amount"), (self.unit, "Unit, as µg/ml")):
            field.setPlaceholderText(hint)
        self.name.textChanged.connect(self._recall_unit)
        self.name.returnPressed.connect(self.amount.setFocus)
        self.amount.returnPressed.connect(self._save)
        self.unit.returnPressed.connect(self._save)

    def open(self, prompt: str) -> None:
        """Offer the last drug again. Typing replaces it."""
        self.prompt.setText(prompt)
        self._names.clear()
        self._names.addItems(_units_by_name())
        self.amount.clear()
        self.problem.clear()
        self.name.selectAll()
        self._names.setFocus()

    def text(self) -> str:
        """Return the mark's text; nothing until there is an amount."""
        name, amount, unit = (field.text().strip() for field in (self.name, self.amount, self.unit))
        return f"{name}={amount} {unit}".strip() if amount else ""

    def _recall_unit(self, name: str) -> None:
        units = {known.casefold(): unit for known, unit in _units_by_name().items()}
        self.unit.setText(units.get(name.strip().casefold(), ""))

    def _save(self) -> None:
        found = read_observation(Event(0.0, EventKind.MARKER, self.text()))
        if isinstance(found, str):
            self.problem.setText(found.rpartition(". ")[2] or "Give a name, and an amount that is a number.")
            return
        others = [each for each in _units_by_name().items() if each[0].casefold() != found.name.casefold()]
        units = dict([(found.name, found.unit), *others][:_MAX_NAMES])
        remembered().setValue(_KEY, TypeAdapter(dict[str, str]).dump_json(units).decode())
        self._answer(self.text())
