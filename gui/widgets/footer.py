"""The bottom line: buttons, and a place for short messages. While the user types a mark or a dose, it holds that."""

from collections.abc import Callable, Sequence

from PyQt6.QtCore import QRectF, QTimer
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QHBoxLayout, QLineEdit, QSizePolicy, QStackedWidget, QWidget

from gui.drawing.painted import CENTRE, Canvas, Painted
from gui.drawing.text import plain_label, tooltip
from gui.drawing.theme import Theme
from gui.widgets.commands import action_text, button
from gui.widgets.dose import DoseEntry
from monitor.limits import MAX_MARKER_CHARACTERS

NOTICE = "For research. Not a medical device."
_MESSAGE_MS = 6000


class MessageLine(Painted):
    """The latest message for a few seconds, and otherwise the notice."""

    def __init__(self) -> None:
        super().__init__()
        self.message = ""
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._clear)

    def show_message(self, message: str) -> None:
        self.message = message
        self.setToolTip(tooltip("Latest message", message))
        self._timer.start(_MESSAGE_MS)
        self.update()

    def draw(self, canvas: Canvas, box: QRectF) -> None:
        colour = self.theme.text if self.message else self.theme.muted
        canvas.text(box.adjusted(6, 0, -6, 0), self.message or NOTICE, 12, colour, CENTRE, smallest=9)

    def _clear(self) -> None:
        self.message = ""
        self.update()


class Footer(QStackedWidget):
    """The buttons, or a prompt for text. Typing happens here and not in a dialog, which could cover an alarm."""

    def __init__(self, presets: Sequence[str]) -> None:
        super().__init__()
        self.messages = MessageLine()
        self.prompt = plain_label()
        self.entry = QLineEdit()
        self.entry.setMaxLength(MAX_MARKER_CHARACTERS)
        self.entry.setPlaceholderText("or type your own, then Enter")
        self.entry.returnPressed.connect(self.accept_typed)
        self._on_answer: Callable[[str], None] | None = None
        self.bar, self._asking = QHBoxLayout(QWidget(self)), QHBoxLayout(QWidget(self))
        for layout in (self.bar, self._asking):
            layout.setContentsMargins(0, 0, 0, 0)
            self.addWidget(layout.parentWidget())
        self.dose = DoseEntry(self.answer)
        self.addWidget(self.dose)
        self._asking.addWidget(self.prompt)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for preset in presets:
            self._add_choice(action_text(preset), lambda _=False, text=preset: self.answer(text))
        self._asking.addWidget(self.entry, 1)
        self._add_choice("Save", self.accept_typed)
        self._add_choice("Cancel", lambda: self.answer(""))

    def set_theme(self, theme: Theme) -> None:
        self.messages.set_theme(theme)
        self.setFixedHeight(theme.px(30))
        for layout in (self.bar, self._asking):
            layout.setSpacing(theme.px(3))

    @property
    def asking(self) -> bool:
        return self._on_answer is not None

    def ask(self, prompt: str, on_answer: Callable[[str], None]) -> None:
        """Show the prompt in place of the buttons, until the user answers or cancels."""
        self._on_answer = on_answer
        self.prompt.setText(f"  {prompt}  ")
        self.entry.clear()
        self.setCurrentIndex(1)
        self.entry.setFocus()

    def ask_dose(self, prompt: str, on_answer: Callable[[str], None]) -> None:
        """Ask for a name, a number and a unit, and answer with the mark that holds them."""
        self._on_answer = on_answer
        self.setCurrentWidget(self.dose)
        self.dose.open(f"  {prompt}  ")

    def accept_typed(self) -> None:
        """End any prompt with what has been typed so far."""
        self.answer(self.dose.text() if self.currentWidget() is self.dose else self.entry.text())

    def answer(self, text: str) -> None:
        """End the prompt with this text. An empty one cancels."""
        on_answer, self._on_answer = self._on_answer, None
        (self.focusWidget() or self).clearFocus()
        self.setCurrentIndex(0)
        if on_answer and text.strip():
            on_answer(text.strip())

    def _add_choice(self, text: str, run: Callable[..., None]) -> None:
        action = QAction(text, self)
        action.setToolTip(tooltip(text.replace("&&", "&")))
        action.triggered.connect(run)
        self._asking.addWidget(button(action))
