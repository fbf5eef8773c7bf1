"""The window in its own event loop, and over real LSL."""

import csv
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import pyxdf
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QImage
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QLabel

from gui import app, launch
from monitor.files.readers import recording_from_array
from stream_sim import SimulatedAmplifier
from tests.support.live import watching
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import COMMAND, wait_until
from tests.support.signals import power_law, sine

needs_x = pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool")


def alpha_recording(seconds):
    samples = (sine(10, seconds) + power_law(seconds, rms=3, n_channels=2)).astype(np.float32)
    return samples, recording_from_array(samples, 250, ["Fp1", "Fp2"])


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


def test_ctrl_c_closes_a_window_and_leaves_the_picture(qapp, tmp_path):
    handler = signal.getsignal(signal.SIGINT)
    QTimer.singleShot(0, lambda: signal.raise_signal(signal.SIGINT))
    app.run_and_delete(QLabel("a window"), tmp_path / "shot.png")
    assert not QImage(str(tmp_path / "shot.png")).isNull()
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_frozen_window_loses_no_sample_or_frame(qapp, tmp_path):
    samples = alpha_recording(40)[0].T
    with PlainOutlet() as outlet, watching(outlet, tmp_path, duration_s=40) as live:

        def freeze():
            """The window's thread stays in here for the whole session."""
            outlet.push(samples)
            assert live.finished.wait(120)

        QTimer.singleShot(0, freeze)
        launch.show_live(live.live, screenshot=tmp_path / "shot.png")
    assert np.array_equal(pyxdf.load_xdf(tmp_path / "raw.xdf")[0][0]["time_series"], samples)
    assert [int(row["time_s"]) for row in rows(tmp_path / "trends.csv")] == list(range(1, 41))
    assert QImage(str(tmp_path / "shot.png")).width() >= 1366
    assert not [each for each in QApplication.topLevelWidgets() if each.isVisible()]


@pytest.mark.parametrize(("key", "answer"), [(Qt.Key.Key_Return, False), (Qt.Key.Key_Escape, False), (None, True)])
def test_a_question_stays_text_and_is_answered_no_by_default(qapp, key, answer):
    def press():
        (box,) = (each for each in QApplication.topLevelWidgets() if each.isVisible())
        formats.append(box.textFormat())
        QTest.keyClick(box, key) if key else box.button(box.StandardButton.Yes).click()

    formats = []
    QTimer.singleShot(0, press)
    assert (launch.ask("<b>Same patient?</b>"), formats) == (answer, [Qt.TextFormat.PlainText])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_a_dead_display_counts_as_none(monkeypatch):
    for name in ("QT_QPA_PLATFORM", "WAYLAND_DISPLAY", "DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert not app.has_display()
    monkeypatch.setenv("DISPLAY", "no display")
    assert not app.has_display()


@needs_x
def test_the_real_window_shows_a_stream_and_records_a_key(x_server, tmp_path):
    x_display = x_server.environment

    def xdotool(*arguments):
        return subprocess.run(["xdotool", *arguments], env=x_display, capture_output=True, text=True).stdout.split()

    out, shot = tmp_path / "out", tmp_path / "shot.png"
    flags = ["--stream", "<b>x</b>", "--measures", "alpha", "--out", out, "--screenshot", shot]
    with (
        SimulatedAmplifier(alpha_recording(60)[1], name="<b>x</b>", speed=8, wait=True, loop=True),
        subprocess.Popen([*COMMAND, "watch", *flags], env=x_display, stderr=subprocess.PIPE, text=True) as watch,
    ):
        try:
            window = wait_until(lambda: xdotool("search", "--onlyvisible", "--name", "<b>x</b>"), 180)[0]
            wait_until(lambda: len(rows(out / "trends.csv")) >= 25)
            xdotool("windowfocus", "--sync", window, "key", "2")
            wait_until(lambda: "eyes open" in [row["text"] for row in rows(out / "events.csv")])
        finally:
            watch.send_signal(signal.SIGINT)
            errors = watch.communicate(timeout=60)[1]
    assert (watch.returncode, "Traceback" in errors) == (0, False)
    picture = QImage(str(shot)).convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(picture.bits().asstring(picture.sizeInBytes()), "<u4")
    assert np.count_nonzero(pixels == 0xFFF0A830) > 1000  # alpha's colour: its large number and its trend
