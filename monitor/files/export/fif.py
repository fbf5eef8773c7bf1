"""FIF, written by MNE from a source that it reads piece by piece."""

from pathlib import Path
from typing import Any

import numpy as np

from monitor.files.export.brainvision import write_brainvision
from monitor.files.export.signal import MICROVOLTS, ExportSignal, ascii_labels
from monitor.files.replacing import scratch_folder
from monitor.files.xdf.encoding import RECORDER
from monitor.session.channels.kinds import MARKED_BAD, is_trigger
from monitor.source import Channel

_MNE_TYPES = ("ecog", "seeg", "ecg", "eog", "emg")
_LABEL_WIDTH = 100


def write_fif(signal: ExportSignal, path: Path) -> list[str]:
    """Write one file, or several if it is over 2 GB. Return notes on what they could not hold."""
    import mne

    with scratch_folder(path.parent) as folder, mne.use_log_level("error"):
        raw, notes = as_lazy_raw(signal, folder)
        labels, renamed = ascii_labels(signal.labels, _LABEL_WIDTH)
        raw.rename_channels(dict(zip(raw.ch_names, labels, strict=True)))
        raw.save(path)
    if any(max(annotation.text) > "\xff" for annotation in signal.annotations):
        notes.append("FIF text is Latin-1, so other characters are written by number, as &#8594; for an arrow.")
    if len(list(path.parent.iterdir())) > 1:
        notes.append("A FIF file holds 2 GB, so there are several. Keep them together, and open the first.")
    return renamed + notes


def as_lazy_raw(signal: ExportSignal, folder: Path) -> tuple[Any, list[str]]:
    """Return the signal as a Raw that reads BrainVision files in this folder, and notes on what those could not hold.

    MNE saves in bounded memory only from a file.
    """
    import mne

    notes = write_brainvision(signal, between := folder / "between.vhdr")
    raw = mne.io.read_raw_brainvision(between, eog=(), misc=[])
    raw.set_channel_types(dict(zip(raw.ch_names, _mne_types(signal), strict=True)))
    _describe(raw, signal)
    return raw, notes


def as_raw(signal: ExportSignal) -> Any:
    """Return the signal as an `mne.io.Raw` in memory."""
    import mne

    kinds = _mne_types(signal)
    samples, filled = np.empty((len(kinds), signal.n_samples)), 0
    to_volts = np.array([1e-6 if channel.unit == MICROVOLTS else 1.0 for channel in signal.channels])
    for chunk in signal.chunks():
        samples[:, filled : filled + len(chunk)] = (chunk * to_volts).T
        filled += len(chunk)
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(samples, mne.create_info(signal.labels, signal.rate_hz, kinds))
        _describe(raw, signal)
    return raw


def _describe(raw: Any, signal: ExportSignal) -> None:
    """Give a Raw the signal's positions, bad channels and annotations."""
    import mne

    for entry, channel in zip(raw.info["chs"], signal.channels, strict=True):
        if channel.position:
            entry["loc"][:3] = channel.position
    raw.info["description"] = RECORDER
    raw.info["bads"] = [
        name for name, each in zip(raw.ch_names, signal.channels, strict=True) if each.kind == MARKED_BAD
    ]
    names, notes = dict(zip(signal.labels, raw.ch_names, strict=True)), signal.annotations
    channels = [tuple(names[label] for label in note.channels) for note in notes]
    onsets, durations, texts = ([getattr(note, key) for note in notes] for key in ("time", "duration_s", "text"))
    raw.set_annotations(mne.Annotations(onsets, durations, texts, ch_names=channels))


def _mne_types(signal: ExportSignal) -> list[str]:
    def mne_type(channel: Channel, is_eeg: bool) -> str:
        if (kind := channel.kind.lower()) in _MNE_TYPES and channel.unit == MICROVOLTS:
            return kind
        if is_trigger(channel) and not is_eeg:
            return "stim"
        is_contact = signal.layout.is_intracranial and channel.label not in signal.layout.sites
        return "misc" if not is_eeg else "ecog" if is_contact else "eeg"

    return list(map(mne_type, signal.channels, signal.is_eeg))
