"""Alarm tones. With no audio library or device, the system's beep stands in."""

import functools
import math
import tempfile
import time
import wave
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QLoggingCategory, QUrl
from PyQt6.QtWidgets import QApplication

NO_SPEAKER = "No loudspeaker was found, so alarms may not be heard. Check this computer's sound output."
_RATE_HZ = 44_100
_PULSE_S = 0.14
_DUMMY_OUTPUT = b"auto_null"
"""What Linux's sound servers offer when there is no loudspeaker."""


class Tone(NamedTuple):
    """A burst of pulses, and how often it repeats."""

    pitch_hz: float
    onsets_s: tuple[float, ...]
    every_s: float


TONES = {
    "high": Tone(784, (0, 0.22, 0.44, 0.88, 1.1), 5),
    "medium": Tone(587, (0, 0.35, 0.7), 12),
    "low": Tone(440, (0, 0.4), 30),
}
"""The more urgent, the higher, faster and more often."""


def write_tone(tone: Tone, path: Path) -> None:
    time_s = np.arange(round(_PULSE_S * _RATE_HZ)) / _RATE_HZ
    ramp = np.minimum(1, np.minimum(time_s, _PULSE_S - time_s) / 0.02)
    # Overtones make a sound easier to locate in a room.
    pulse = ramp * sum(np.sin(2 * np.pi * k * tone.pitch_hz * time_s) / k for k in (1, 2, 3, 4))
    samples = np.zeros(round((tone.onsets_s[-1] + 2 * _PULSE_S) * _RATE_HZ))
    for onset_s in tone.onsets_s:
        samples[round(onset_s * _RATE_HZ) :][: len(pulse)] = pulse
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE_HZ, len(samples), "NONE", ""))
        file.writeframes((samples * 14_000).astype("<i2").tobytes())


class AlarmSound:
    """Repeats an alarm's tone. Call `update` often, with the name of the priority that should be heard, or None."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._priority: str | None = None
        self._due = -math.inf
        self._speaker: Any = None
        self._failed = False
        self._effects: dict[str, Any] = {}
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    @property
    def no_speaker(self) -> bool:
        """Whether there was no loudspeaker at the latest update, or the latest tone failed on it."""
        return self._speaker is None or self._failed

    def update(self, priority: str | None) -> None:
        priority, speaker = priority.lower() if priority else None, _default_speaker()
        if (priority, speaker) != (self._priority, self._speaker):
            for effect in self._effects.values():
                effect.stop()
            if speaker != self._speaker:
                self._effects, self._failed = {}, False  # an effect keeps to the device that it was made for
            self._priority, self._speaker, self._due = priority, speaker, -math.inf
        if priority and self._clock() >= self._due:
            self._due = self._clock() + TONES[priority].every_s
            self._failed = True  # and stays so, if playing raises
            try:
                self._failed = not self._play(priority)
            finally:
                if self._failed:
                    QApplication.beep()

    def close(self) -> None:
        self.update(None)
        self._effects.clear()
        if self._folder:
            self._folder.cleanup()
            self._folder = None

    def _play(self, priority: str) -> bool:
        if self._speaker is None:
            return False
        from PyQt6.QtMultimedia import QSoundEffect

        if priority not in self._effects:
            try:
                self._folder = self._folder or tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
                write_tone(TONES[priority], path := Path(self._folder.name, f"{priority}.wav"))
            except OSError:
                return False
            self._effects[priority] = QSoundEffect(self._speaker)
            self._effects[priority].setSource(QUrl.fromLocalFile(str(path)))
        self._effects[priority].play()
        return bool(self._effects[priority].status() != QSoundEffect.Status.Error)


def has_listener() -> bool:
    """Return False for a window that is drawn only for a picture."""
    return QApplication.platformName() != "offscreen"


def _default_speaker() -> Any:
    """Return the system's present audio output, or None."""
    devices = _media_devices() if has_listener() else None
    if devices is None or (speaker := devices.defaultAudioOutput()).isNull():
        return None
    return None if speaker.id() == _DUMMY_OUTPUT else speaker


@functools.cache
def _media_devices() -> Any:
    QLoggingCategory.setFilterRules("qt.multimedia.*=false")  # it lists every library that it tries
    try:
        from PyQt6.QtMultimedia import QMediaDevices
    except ImportError:  # on Linux it needs libpulse
        return None
    return QMediaDevices
