"""Dialogs that change a running case: its channels, and its alarm limits. Neither blocks the window."""

from collections.abc import Callable, Sequence
from typing import get_args

from PyQt6.QtWidgets import (
    QComboBox,
    QDialog,
    QFormLayout,
    QGridLayout,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from dsp.columns import is_driver
from dsp.errors import InputError
from dsp.frames import Column
from dsp.labels import listing
from gui.drawing.text import plain_label
from gui.drawing.theme import Theme
from gui.widgets.commands import push_button, row_of
from gui.widgets.picker import ChannelPicker
from monitor.live.preview import verdicts_of
from monitor.session.alarms import AlarmBoard, AlarmSettings
from monitor.session.alarms.settings import Limit
from monitor.session.history import History
from monitor.session.settings.checking import validated
from monitor.text import printable

_BUILT_IN = {
    "suppression_on_pct": "Suppression begins at (%)",
    "suppression_off_pct": "and ends below (%)",
    "poor_quality": "The signal is poor below (0–1)",
    "poor_signal_s": "for this long (s)",
}


class ChannelsDialog(QDialog):
    """The analysed channels in their places, each with its verdict. A change holds at once."""

    def __init__(self, window: QWidget, history: History, set_channel: Callable[[str, bool], None]) -> None:
        super().__init__(window)
        self.setWindowTitle("Channels")
        self._history, self._set_channel, labels = history, set_channel, [channel.label for channel in history.listed]
        self._on = set(labels) - history.channels_off
        self.picker, self.message = (
            ChannelPicker(),
            plain_label("Click or drag. A channel that is off is still recorded."),
        )
        self.picker.show_channels(labels, history.layout)
        self.picker.switched.connect(self._switch)
        column = QVBoxLayout(self)
        column.addWidget(self.picker)
        column.addLayout(row_of(self.message, push_button("Close", self.close)))
        self.resize(min(1100, max(560, 80 * self.picker.columnCount())), min(640, 120 + 40 * self.picker.rowCount()))

    def refresh(self, theme: Theme) -> None:
        self.picker.theme = theme
        self.picker.show_state(self._on, verdicts_of(self._history))

    def _switch(self, labels: list[str], on: bool) -> None:
        if not on and self._on <= {*labels}:
            self.message.setText("One channel must stay on.")
            return
        changed = [label for label in labels if (label in self._on) != on]
        self._on ^= {*changed}
        for label in changed:
            self._set_channel(label, on)
        self.refresh(self.picker.theme)
        self.message.setText(printable(f"{'On' if on else 'Off, and still recorded'}: {listing(labels, 4)}."))


class _LimitRow:
    """The fields of one `Limit`."""

    def __init__(self, columns: Sequence[Column], limit: Limit | None) -> None:
        self.column, self.priority = QComboBox(), QComboBox()
        self.column.addItem("No limit", "")
        for column in columns:
            self.column.addItem(printable(f"{column.label or column.name} {column.unit}"), column.name)
        self.priority.addItems(get_args(Limit.model_fields["priority"].annotation))
        shown = limit or Limit.model_construct(column="")
        self.column.setCurrentIndex(self.column.findData(shown.column))
        self.priority.setCurrentText(shown.priority)
        self.numbers = {key: _number_field(getattr(shown, key)) for key in ("below", "above", "for_s")}

    def table(self) -> dict[str, object]:
        numbers = {key: _number_in(field) for key, field in self.numbers.items() if field.text().strip()}
        return {"column": self.column.currentData(), "priority": self.priority.currentText(), **numbers}


class LimitsDialog(QDialog):
    """The alarm limits in force, and a spare row for one more."""

    def __init__(self, window: QWidget, alarms: AlarmBoard, columns: Sequence[Column]) -> None:
        super().__init__(window)
        self.setWindowTitle("Alarm limits")
        self._alarms, settings = alarms, alarms.settings
        limited = {limit.column for limit in settings.limits}
        self._columns = [column for column in columns if column.name in limited or not is_driver(column.name)]
        self.fields = {key: _number_field(getattr(settings, key)) for key in _BUILT_IN}
        self.rows: list[_LimitRow] = []
        self.message = plain_label("The emergence alert has no limit to set.")
        self.message.setWordWrap(True)
        form, self._grid = QFormLayout(), QGridLayout()
        for key, label in _BUILT_IN.items():
            form.addRow(label, self.fields[key])
        for place, heading in enumerate(("Your own limits", "Below", "Above", "For (s)", "Priority")):
            self._grid.addWidget(plain_label(heading), 0, place)
        for limit in (*settings.limits, None):
            self._add_row(limit)
        self.apply_button = push_button("Apply", self._apply)
        self.apply_button.setDefault(True)
        buttons = push_button("Another limit", self._add_row), push_button("Cancel", self.close), self.apply_button
        column = QVBoxLayout(self)
        column.addLayout(form)
        column.addLayout(self._grid)
        column.addWidget(self.message)
        column.addLayout(row_of(QWidget(), *buttons))

    def _add_row(self, limit: Limit | None = None) -> None:
        self.rows.append(row := _LimitRow(self._columns, limit))
        for place, field in enumerate((row.column, *row.numbers.values(), row.priority)):
            self._grid.addWidget(field, len(self.rows), place)

    def _apply(self) -> None:
        table = self._alarms.settings.model_dump() | {key: _number_in(field) for key, field in self.fields.items()}
        table["limits"] = [row.table() for row in self.rows if row.column.currentData()]
        try:
            self._alarms.ask_for_limits(validated(AlarmSettings, "alarms", table, "Not applied", {}))
        except InputError as error:
            self.message.setText(printable(str(error)))
            return
        self.close()


def _number_field(value: float | None) -> QLineEdit:
    field = QLineEdit("" if value is None else f"{value:.12g}")
    field.setMaximumWidth(90)
    return field


def _number_in(field: QLineEdit) -> float | str:
    """Return the field's number, or else its text, which the check of the settings then refuses by name."""
    try:
        value = float(field.text().replace(",", "."))
    except ValueError:
        return field.text()
    return int(value) if value.is_integer() else value
