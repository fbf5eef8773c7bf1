"""The formats that MNE reads."""

from pathlib import Path

from monitor.readers.blocks import library_reading
from monitor.readers.mne_raw import wrap_raw
from monitor.source import InputSettings, Recording


def open_with_mne(path: Path, settings: InputSettings) -> Recording:
    import mne

    with library_reading(path.name, "a recording"):
        raw = mne.io.read_raw(path, verbose="error")
        return wrap_raw(raw, path.name, path)
