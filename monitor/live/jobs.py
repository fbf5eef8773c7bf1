"""The jobs of a live session that can fail, and what the user is told of each."""

from dataclasses import dataclass

from monitor.session.alarms import Priority


@dataclass(frozen=True)
class Job:
    """One kind of work in a live session, with the alarm that its failure raises."""

    key: str
    """Of its alarm."""
    priority: Priority
    headline: str
    advice: str
    """What to do now, at the bedside. Short, as the banner has room for some 65 characters in all."""
    aftermath: str
    """What it means for the session's folder."""
    recovers: bool = True
    """Whether it is tried again, so that its alarm can end."""

    @property
    def alarm_text(self) -> str:
        return f"{self.headline}. {self.advice}"


_RESTART = "If this lasts, end the case and resume it."
_UNHARMED = "The recording went on."

RECEIVING = Job(
    "receiving",
    Priority.HIGH,
    "Receiving stopped",
    _RESTART,
    "raw.xdf may lack samples.",
)
RECORDING = Job(
    "recorder",  # "recording" is the full disk, which is acknowledged and ends by itself
    Priority.HIGH,
    "Recording failed",
    _RESTART,
    "raw.xdf may lack samples.",
)
ANALYSIS = Job(
    "analysis",
    Priority.HIGH,
    "The analysis failed",
    "It starts again. Recording goes on.",
    "`wakewatch analyze` on the folder gives any rows that it lacks.",
)
FILLING = Job(
    "filling",
    Priority.LOW,
    "Filling in earlier rows failed",
    "All else goes on.",
    "`wakewatch analyze` on the folder gives them.",
)
SUPERVISING = Job(
    "supervising",
    Priority.HIGH,
    "The self-check failed",
    _RESTART,
    _UNHARMED,
)
DISPLAY = Job(
    "display",
    Priority.HIGH,
    "The display failed",
    "Watch the patient. Recording goes on.",
    _UNHARMED,
)
SOUND = Job("sound", Priority.MEDIUM, "The alarm sound failed", "Keep the screen in view.", _UNHARMED)
RECONNECTING = Job(
    "reconnecting",
    Priority.MEDIUM,
    "Reconnecting stopped",
    "If the stream is lost, end and resume.",
    "A stream that returned, or new markers, may have been missed.",
)
MARKERS = Job(
    "markers",
    Priority.MEDIUM,
    "Receiving markers failed",
    "Note events and times by hand.",
    "Markers may be missing or misplaced.",
)
PUBLISHING = Job(
    "publishing",
    Priority.MEDIUM,
    "Publishing stopped",
    "Tell the ward: it may miss this bed's alarms.",
    _UNHARMED,
)
LOGGING = Job("logging", Priority.LOW, "Logging stopped", "All else goes on.", "session.log may lack lines.")
OTHER_THREAD = Job(
    "other_thread",
    Priority.MEDIUM,
    "A background thread stopped",
    "Distrust any measure of your own.",
    _UNHARMED,
    recovers=False,
)
