"""Turns timestamps into the session's clock: the count of samples, and the gaps between them."""

from monitor.timeline.settings import ClockSettings
from monitor.timeline.timeline import Blank, Placed, Timeline

__all__ = ["Blank", "ClockSettings", "Placed", "Timeline"]
