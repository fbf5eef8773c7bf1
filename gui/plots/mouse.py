"""How plots and tiles tell the window what the mouse did."""

from PyQt6.QtCore import QObject, pyqtSignal


class MouseSignals(QObject):
    """One window's mouse actions, in seconds of the session. Plots and tiles emit them, and the window acts on them."""

    pointed = pyqtSignal(object, arguments=["time_s"])
    """None once the mouse has left."""
    pressed = pyqtSignal(float, arguments=["time_s"])
    dragged = pyqtSignal(float, float, arguments=["to_s", "by_s"])
    zoomed = pyqtSignal(bool, float, arguments=["inwards", "around_s"])
    visited = pyqtSignal(float, arguments=["time_s"])
    """A time to bring into view."""
    toggled = pyqtSignal(str, arguments=["column"])
    """A column to put on the bedside view, or take off."""
    enlarged = pyqtSignal(object, arguments=["column"])
    """A `Column` whose row is to fill the window, or stop doing so."""
