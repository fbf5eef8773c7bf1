"""Finds the reader for a file."""

from pathlib import Path

from dsp.errors import InputError
from monitor.readers.blocks import blaming
from monitor.readers.edf import open_edf
from monitor.readers.mne_files import open_with_mne
from monitor.source import InputSettings, Recording


def open_recording(path: Path | str, settings: InputSettings | None = None) -> Recording:
    path, settings = Path(path), settings or InputSettings()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with blaming(path.name):
        if path.suffix.lower() == ".xdf":
            from monitor.readers.xdf import open_xdf

            return open_xdf(path, settings)
        return (open_edf if path.suffix.lower() in (".edf", ".bdf") else open_with_mne)(path, settings)
