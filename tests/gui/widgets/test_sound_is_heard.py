"""The live window's alarms, played through a sound server of the test's own and recorded from its output."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtWidgets import QApplication

from gui.widgets.sound import AlarmSound
from gui.windows.live import LiveWindow
from monitor.session.alarms import Priority
from tests.gui.screen import Bed
from tests.support.live import process
from tests.support.running import wait_until

RATE_HZ = 16_000
pytestmark = pytest.mark.skipif(not (shutil.which("pulseaudio") and shutil.which("parec")), reason="needs PulseAudio")


@pytest.fixture(scope="module")
def heard():
    """What `main` recorded. It runs apart, as this process's Qt draws offscreen, where nothing is played."""
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        socket = Path(folder, "socket")
        private = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), folder)
        env = os.environ | private | {"PULSE_SERVER": f"unix:{socket}", "QT_QPA_PLATFORM": "minimal"}
        env |= {"DBUS_SESSION_BUS_ADDRESS": "disabled:", "QT_AUDIO_BACKEND": "pulseaudio"}
        listen = f"module-native-protocol-unix socket={socket} auth-anonymous=1"
        with process("pulseaudio", "-n", "--exit-idle-time=-1", "--disable-shm", "-L", listen, env=env):
            wait_until(socket.exists)
            subprocess.run([sys.executable, "-m", __name__, folder], env=env, check=True, timeout=200)
        with np.load(Path(folder, "heard.npz")) as stored:
            return dict(stored)


def pitch_and_pulses(samples):
    """Pulses are counted by their total length of 0.14 s each, as a busy computer may break one in two."""
    pitch_hz = np.abs(np.fft.rfft(samples)).argmax() * RATE_HZ / len(samples)
    return pitch_hz, round((np.abs(samples) > 50).sum() / (0.14 * RATE_HZ))


@pytest.mark.parametrize(
    ("part", "pitch_hz", "n_pulses"), [("LOW", 440, 2), ("MEDIUM", 587, 3), ("HIGH", 784, 5), ("replugged", 784, 5)]
)
def test_each_priority_has_its_own_pitch_and_number_of_pulses(heard, part, pitch_hz, n_pulses):
    assert pitch_and_pulses(heard[part]) == (pytest.approx(pitch_hz, abs=5), n_pulses)


def test_a_pause_is_silent_though_the_tone_is_due_again(heard):
    assert len(heard["paused"]) > RATE_HZ
    assert not heard["paused"].any()


def test_the_window_says_that_there_is_no_loudspeaker_before_any_alarm_and_only_while_there_is_none(heard):
    assert heard["notice"].tolist() == [True, False, True, False]


def main(folder):
    application, bed = QApplication([]), Bed(folder).run(5)
    window, parts, notices, recording = LiveWindow(bed), {}, [], folder / "sound.raw"
    window.sound = AlarmSound(lambda: bed.now)
    window.show()

    def until(condition):
        wait_until(lambda: (window.tick(), application.processEvents(), condition())[-1])

    def note_speaker(is_there):
        until(lambda: window.sound.no_speaker != is_there)
        notices.append(window.no_speaker.isVisible())

    def recorded(start=0):
        return np.fromfile(recording, "<i2")[start:]

    def listen(start):
        """Return one burst, which is over once 0.6 s of silence follow it."""
        until(lambda: (samples := recorded(start)).any() and not samples[-round(0.6 * RATE_HZ) :].any())
        return recorded(start)

    def switch_to(name):
        subprocess.run(["pactl", "load-module", "module-null-sink", f"sink_name={name}", "norewinds=1"], check=True)
        subprocess.run(["pactl", "set-default-sink", name], check=True)

    def plugged_in(name):
        switch_to(name)
        flags = f"--device={name}.monitor", f"--rate={RATE_HZ}", "--channels=1", "--format=s16le", "--latency-msec=100"
        with recording.open("wb") as file:
            return process("parec", *flags, stdout=os.dup(file.fileno()))

    note_speaker(False)
    with plugged_in("first"):
        note_speaker(True)
        until(lambda: len(recorded()))
        for priority in (Priority.LOW, Priority.MEDIUM, Priority.HIGH):
            start = len(recorded())
            bed.alarms.set_technical(priority.name, "A fault.", priority)
            parts[priority.name] = listen(start)
        window.live.alarms.toggle_pause()
        start = len(recorded())
        bed.now += 60
        until(lambda: len(recorded(start)) > 2 * RATE_HZ)
        parts["paused"] = recorded(start)
    switch_to("auto_null")  # what a desktop does when its last loudspeaker is pulled out
    note_speaker(False)
    with plugged_in("second"):
        note_speaker(True)
        until(lambda: len(recorded()))
        window.live.alarms.toggle_pause()
        parts["replugged"] = listen(0)
    window.sound.close()
    np.savez(folder / "heard.npz", notice=notices, **parts)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
