"""The alarm tones, and a way to play them that needs no Qt."""

import math
import shutil
import subprocess
import sys
import tempfile
import time
import wave
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

PROMPT = "prompt"
_RATE_HZ = 44_100
_PULSE_S = 0.14
_PLAYERS = ("afplay", "paplay", "pw-play", "aplay")
"""That of macOS, and those of Linux's sound systems."""


class Tone(NamedTuple):
    """A burst of pulses, and how often it repeats."""

    pitch_hz: float
    onsets_s: tuple[float, ...]
    every_s: float
    is_soft: bool = False
    """A soft pulse is a pure tone that dies away, as no alarm's does."""


TONES = {
    "high": Tone(784, (0, 0.22, 0.44, 0.88, 1.1), 5),
    "medium": Tone(587, (0, 0.35, 0.7), 12),
    "low": Tone(440, (0, 0.4), 30),
    PROMPT: Tone(1319, (0,), math.inf, is_soft=True),
}
"""The more urgent an alarm, the higher, faster and more often. The protocol's prompt is one quiet chime."""


def write_tone(tone: Tone, path: Path) -> None:
    time_s = np.arange(round(_PULSE_S * _RATE_HZ)) / _RATE_HZ
    ramp = np.minimum(1, np.minimum(time_s, _PULSE_S - time_s) / 0.02)
    # Overtones make a sound easier to locate in a room.
    pulse = ramp * sum(np.sin(2 * np.pi * k * tone.pitch_hz * time_s) / k for k in (1, 2, 3, 4))
    if tone.is_soft:
        pulse = ramp * np.exp(-time_s / 0.06) * np.sin(2 * np.pi * tone.pitch_hz * time_s) / 2
    samples = np.zeros(round((tone.onsets_s[-1] + 2 * _PULSE_S) * _RATE_HZ))
    for onset_s in tone.onsets_s:
        samples[round(onset_s * _RATE_HZ) :][: len(pulse)] = pulse
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE_HZ, len(samples), "NONE", ""))
        file.writeframes((samples * 14_000).astype("<i2").tobytes())


class SystemSound:
    """Repeats an alarm's tone through the system's own player. Call `update` often."""

    def __init__(self) -> None:
        self._players = list(filter(None, map(shutil.which, _PLAYERS)))
        self._playing: subprocess.Popen[bytes] | None = None
        self._priority: str | None = None
        self._due = -math.inf
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def update(self, priority: str | None) -> None:
        """Take the name of the priority that should be heard, or None."""
        if self._playing and self._playing.poll():  # it has failed, so the next player gets its turn
            self._playing, self._players = None, [*self._players[1:], *self._players[:1]]
            self._due = min(self._due, time.monotonic() + 0.5)
        if priority and (priority != self._priority or time.monotonic() >= self._due):
            self._due = time.monotonic() + TONES[priority.lower()].every_s
            with suppress(OSError, RuntimeError):  # the terminal's bell rings as well
                self._play(priority.lower())
        self._priority = priority

    def close(self) -> None:
        if self._playing:
            with suppress(subprocess.TimeoutExpired):
                self._playing.wait(2.0)
            self._playing.kill()
        if self._folder:
            self._folder.cleanup()

    def _play(self, priority: str) -> None:
        self._folder = self._folder or tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        if not (path := Path(self._folder.name, f"{priority}.wav")).exists():
            write_tone(TONES[priority], path)
        if sys.platform == "win32":
            import winsound

            winsound.PlaySound(str(path), winsound.SND_FILENAME | winsound.SND_ASYNC)
        elif self._players:
            if self._playing:
                self._playing.kill()
                self._playing.wait()
            quiet = subprocess.DEVNULL
            self._playing = subprocess.Popen([self._players[0], path], stdin=quiet, stdout=quiet, stderr=quiet)
