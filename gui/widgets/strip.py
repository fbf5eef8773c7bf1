"""A warning across the top of a window."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel

from gui.drawing.theme import DARK
from monitor.session.alarms import Priority


class WarningStrip(QLabel):
    """Plain text in the colours of an alarm, which Qt paints with none of our code. It starts hidden."""

    def __init__(self, priority: Priority, text: str = "") -> None:
        super().__init__(text)
        fill, ink = DARK.alarm_colours(priority.name)
        self.setStyleSheet(f"background: {fill}; color: {ink}; font-size: 18px; font-weight: bold; padding: 6px;")
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.hide()
