"""The jobs of a live session that can fail, and what the user is told of each."""

from dataclasses import dataclass

from monitor.alarms import Priority


@dataclass(frozen=True)
class Job:
    key: str
    """Of its alarm."""
    priority: Priority
    headline: str
    advice: str
    """What to do now, at the bedside."""
    aftermath: str
    """What it means for the session's folder."""
    recovers: bool = True
    """Whether it is tried again, so that its alarm can end."""

    @property
    def alarm_text(self) -> str:
        return f"{self.headline}. {self.advice}"


_RESTART = "If this lasts, start a new session."
_UNHARMED = "The recording went on."

RECEIVING = Job(
    "receiving",
    Priority.HIGH,
    "Receiving stopped",
    f"Nothing is analysed or recorded. {_RESTART}",
    "raw.xdf may lack samples.",
)
RECORDING = Job(
    "recorder",  # "recording" is the full disk, which is acknowledged and ends by itself
    Priority.HIGH,
    "Recording failed",
    f"The analysis goes on, but samples may be lost. {_RESTART}",
    "raw.xdf may lack samples.",
)
ANALYSIS = Job(
    "analysis",
    Priority.HIGH,
    "The analysis stopped",
    "Recording goes on, but no alarm will tell of waking. Start a new session.",
    "Run `wakewatch analyze` on raw.xdf for the rest.",
    recovers=False,  # its filters and windows may be half updated, and would give wrong numbers
)
SUPERVISING = Job(
    "supervising",
    Priority.HIGH,
    "The monitor's self-check failed",
    f"Late numbers may pass unnoticed, so none are shown. {_RESTART}",
    _UNHARMED,
)
DISPLAY = Job(
    "display",
    Priority.HIGH,
    "The display failed",
    f"Recording and alarms go on. Watch the patient. {_RESTART}",
    _UNHARMED,
)
SOUND = Job("sound", Priority.MEDIUM, "The alarm sound failed", "Keep the screen in view.", _UNHARMED)
RECONNECTING = Job(
    "reconnecting",
    Priority.MEDIUM,
    "Reconnecting stopped",
    "If the stream is lost and does not return, start a new session.",
    "A stream that returned, or new markers, may have been missed.",
)
MARKERS = Job(
    "markers",
    Priority.MEDIUM,
    "Receiving markers failed",
    "The EEG goes on. Note events and their times by hand.",
    "Markers may be missing or misplaced.",
)
PUBLISHING = Job(
    "publishing",
    Priority.MEDIUM,
    "Publishing stopped",
    "The ward may not see this bed or its alarms. Tell whoever watches it.",
    _UNHARMED,
)
LOGGING = Job("logging", Priority.LOW, "Logging stopped", "All else goes on.", "session.log may lack lines.")
OTHER_THREAD = Job(
    "other_thread",
    Priority.MEDIUM,
    "A background thread stopped",
    "If you use measures of your own, distrust them.",
    _UNHARMED,
    recovers=False,
)
