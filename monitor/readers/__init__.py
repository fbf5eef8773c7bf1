"""Opens recordings as people bring them. Each format's reader is imported only when a file needs it."""

from monitor.readers.formats import open_recording
from monitor.readers.memory import recording_from_array
from monitor.readers.mne_formats.raw import recording_from_raw

__all__ = ["open_recording", "recording_from_array", "recording_from_raw"]
