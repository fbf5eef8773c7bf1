"""Other devices' streams: which are recorded beside the EEG, and which of their samples become readings.

A live case and the readers of files share these rules.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from monitor.limits import MIN_RATE_HZ
from monitor.session.channels import unique_labels
from monitor.session.channels.kinds import is_eeg_type
from monitor.source import Reading, SourceInfo
from monitor.text import printable

MAX_READING_HZ = 10.0
"""Indices, pumps and vital signs are slower. A faster stream is a waveform, and is only recorded."""
MAX_READING_CHANNELS = 64
_NEVER = re.compile(r"wakewatch.*|.*(?:audio|video|sound|microphone|camera|webcam).*|mic", re.IGNORECASE)
_MAX_NAME_CHARACTERS = 80
_MARKER_KINDS = {"marker", "markers", "event", "events", "trigger", "triggers", "stim", "annotations"}
_HOLD_INTERVALS, _MIN_HOLD_S = 2.5, 3.0
"""After so long the device may be off, and a blank is safer."""


@dataclass(frozen=True)
class Signal:
    """The readings of one channel of another device, on the case's time axis."""

    stream: str
    channel: str
    time_s: Floats
    values: Floats
    hold_s: float | None = None
    """How long a reading stands; by default until two more are overdue."""

    @property
    def name(self) -> str:
        return f"{self.stream}/{self.channel}"

    def by_second(self, duration_s: int) -> Floats:
        """Return the latest reading at the end of each second; NaN where that is too old."""
        order = np.argsort(self.time_s, kind="stable")
        time_s, ends_s = self.time_s[order], np.arange(1.0, duration_s + 1)
        interval_s = np.median(np.diff(time_s)) if len(time_s) > 1 else 0.0
        hold_s = self.hold_s or max(_MIN_HOLD_S, _HOLD_INTERVALS * interval_s)
        latest = np.searchsorted(time_s, ends_s, side="right") - 1
        return np.where((latest >= 0) & (ends_s - time_s[latest] < hold_s), self.values[order][latest], np.nan)


def holds_markers(kind: str, rate_hz: float, sample_format: str) -> bool:
    """Return True for a live stream of text, or of irregular numbers that its type calls markers."""
    return sample_format == "string" or (rate_hz == 0 and kind.strip().lower() in _MARKER_KINDS)


def is_device_stream(kind: str, rate_hz: float) -> bool:
    """Return False for a numeric stream that is audio, video, EEG, or a monitor's own output."""
    return not _NEVER.fullmatch(kind.strip()) and not (is_eeg_type(kind) and rate_hz >= MIN_RATE_HZ)


def is_slow(info: SourceInfo) -> bool:
    """Return True for a stream whose samples go into signals.csv. One with no regular rate counts as slow."""
    return info.rate_hz <= MAX_READING_HZ and len(info.channels) <= MAX_READING_CHANNELS


class ReadingMaker:
    """Turns a slow stream's samples into readings. An irregular one that floods is thinned."""

    def __init__(self, info: SourceInfo) -> None:
        self._stream = printable(info.name)[:_MAX_NAME_CHARACTERS]
        self._labels = unique_labels(channel.label for channel in info.channels)
        self._min_step_s = 0.0 if info.rate_hz else 0.5 / MAX_READING_HZ
        self._last = -math.inf

    def readings(self, sample: Iterable[object], time: float) -> list[Reading]:
        if 0 <= time - self._last < self._min_step_s:
            return []
        self._last = time
        # Through text, so that a float32's 41.3 does not become 41.29999923706055.
        values = (float(str(value)) for value in sample)
        return [Reading(time, self._stream, *pair) for pair in zip(self._labels, values, strict=True)]
