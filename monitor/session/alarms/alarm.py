"""The types of an active alarm."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum


class Priority(IntEnum):
    """How urgent an alarm is. It decides the colour and the sound."""

    LOW = 1
    MEDIUM = 2
    HIGH = 3


class Fault(StrEnum):
    """The keys of a live session's technical alarms. A job that raises an exception has a key of its own."""

    STREAM_LOST = "stream_lost"
    RECORDING = "recording"
    """The newest samples are in no file."""
    DISK = "disk"
    """The results cannot be written."""
    DISK_LOW = "disk_low"
    DISK_NEARLY_FULL = "disk_nearly_full"
    OVERDUE = "overdue"
    """No fresh frame comes."""
    PREPARING = "preparing"
    """Measures compile, or rows are being filled in."""
    ANALYSIS_AWAY = "analysis_away"
    RECORDER_AWAY = "recorder_away"
    NO_WINDOW = "no_window"
    OTHER_SOURCE = "other_source"


FAULT_PRIORITIES: dict[str, Priority] = {
    Fault.STREAM_LOST: Priority.HIGH,
    Fault.RECORDING: Priority.HIGH,
    Fault.DISK: Priority.HIGH,
    Fault.OVERDUE: Priority.MEDIUM,
    Fault.DISK_LOW: Priority.LOW,
    Fault.DISK_NEARLY_FULL: Priority.MEDIUM,
    Fault.PREPARING: Priority.LOW,
    Fault.ANALYSIS_AWAY: Priority.HIGH,
    Fault.RECORDER_AWAY: Priority.HIGH,
    Fault.NO_WINDOW: Priority.MEDIUM,
    Fault.OTHER_SOURCE: Priority.HIGH,
}


@dataclass(frozen=True)
class Alarm:
    """An active alarm. Its `key` names its cause, which has one alarm at most."""

    key: str
    text: str
    priority: Priority
    technical: bool = False
    """About the equipment or the signal, not the patient."""
    acknowledged: bool = False
    since_s: float = 0.0

    @property
    def heading(self) -> str:
        """Priority and kind in words, so that colour is never the only sign."""
        return f"{self.priority.name} {'technical' if self.technical else 'patient'}"

    @property
    def urgency(self) -> tuple[bool, Priority, bool]:
        """The sort key, greater first: unacknowledged, then by priority, then the patient before the equipment."""
        return not self.acknowledged, self.priority, not self.technical
