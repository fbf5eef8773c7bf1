"""Ending a case, and correcting it at the bedside and in review."""

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QFileDialog

from dsp.frames import Column, Event
from gui.windows.live import LiveWindow
from gui.windows.review import ReviewWindow
from monitor.files.folder.reader import open_session
from monitor.session.settings import make_settings
from monitor.study.review import Review
from monitor.text import parse_clock_time
from tests.gui.screen import Bed, click, opened, press, shows, texts
from tests.support.folders import plant_session

LEFT = Qt.MouseButton.LeftButton


def marks_of(history):
    return [(mark.time_s, mark.text) for mark in history.marks()]


@pytest.mark.parametrize("key", [Qt.Key.Key_Return, Qt.Key.Key_Escape])
def test_closing_asks_and_going_on_is_the_default(qtbot, window, bed, key):
    window.close()
    assert (window.isVisible(), window.end_question.isVisible()) == (True, True)
    bed.run(1, [("emergence", "")])
    qtbot.waitUntil(lambda: window.sound._priority == "high")
    QTest.keyClick(window.end_question, key)
    qtbot.waitUntil(lambda: not window.end_question.isVisible())
    assert (window.isVisible(), bed.asked_to_stop) == (True, False)


def test_an_ended_case_says_where_it_is_and_offers_its_report_and_review(qtbot, window, bed, monkeypatch):
    plant_session(bed.out, {Column("lz"): np.full(30, 0.4)})
    shown = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: shown.append(url.fileName()))
    assert "47" in texts(window)
    window.close()
    QTest.mouseClick(window.end_question.end_button, LEFT)
    review, report, _ = window.ended_bar.buttons
    qtbot.waitUntil(window.ended_bar.isVisible)
    assert (bed.asked_to_stop, review.isEnabled()) == (True, False)
    bed.finished.set()
    qtbot.waitUntil(review.isEnabled)
    press(window, "1")
    assert (str(bed.out) in window.ended_bar.text.text(), window.is_over, bed.marks) == (True, False, [])
    assert "47" not in texts(window)
    QTest.mouseClick(report, LEFT)
    qtbot.waitUntil(lambda: shown == ["report.html"], timeout=60_000)
    assert (bed.out / "report.html").exists()
    QTest.mouseClick(review, LEFT)
    assert (window.wants_review, window.isVisible()) == (True, False)


def test_ending_on_a_full_disk_sounds_on_and_offers_another_folder(qtbot, window, bed, monkeypatch, tmp_path):
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    window.end_case()
    bed.waits_for_disk = True
    bed.alarms.set_technical("recording", "The disk is full")
    qtbot.waitUntil(lambda: window.ended_bar.elsewhere_button.isVisible() and window.sound._priority == "high")
    window.close()
    QTest.mouseClick(window.ended_bar.elsewhere_button, LEFT)
    assert (window.isVisible(), bed.saved_in) == (True, [tmp_path])


def test_the_preset_marks_come_from_the_settings(qtbot, bed):
    bed.settings = make_settings(config={"input": {"preset_marks": ["R&D", "<b>cut</b>"]}})
    press(opened(qtbot, LiveWindow(bed)), "2", "1", "3")
    assert bed.marks == [("<b>cut</b>", 0), ("R&D", 0)]


def test_a_mark_is_undone_even_before_it_has_arrived(qtbot, window, bed):
    bed.run(1, [("marker", "responds")])
    press(window, "3", "Ctrl+Z")
    assert marks_of(bed.history) == [(601, "responds")]
    bed.run(1, [("marker", "responds")])
    qtbot.waitUntil(lambda: marks_of(bed.history) == [(601, "responds")])
    press(window, "U")
    assert shows(window.footer, "Nothing to undo")


def correct(window, time, text):
    click(window, "Correct marks…")
    dialog = window.marks_dialog
    dialog.time.setText(time)
    dialog.text.setText(text)
    QTest.mouseClick(dialog.save_button, LEFT)
    return dialog


def test_a_mark_is_moved_renamed_deleted_and_restored(window, bed):
    bed.run(1, [("marker", "eyes opn")])
    assert "0:00 (09:30:00) to 10:01 (09:40:01)" in correct(window, "99:00", "eyes open").message.text()
    dialog = correct(window, "5:00", "eyes open")
    assert marks_of(bed.history) == [(300, "eyes open")]
    assert texts(window.bedside.lane.right) == ["eyes open"]
    dialog.list.setCurrentRow(0)
    QTest.mouseClick(dialog.delete_button, LEFT)
    assert (marks_of(bed.history), texts(window.bedside.lane.right)) == ([], [])
    for expected in ((300, "eyes open"), (601, "eyes opn")):
        window.edit(window.editor.undo)
        assert marks_of(bed.history) == [expected]


def test_a_correction_in_review_is_added_and_the_original_stays(qtbot, tmp_path):
    plant_session(tmp_path, {Column("lz"): np.full(100, 0.4)}, [Event(40, "marker", "=wrong")])
    recorded = (tmp_path / "events.csv").read_bytes()
    window = opened(qtbot, ReviewWindow(Review(open_session(tmp_path))))
    correct(window, "0:50", "right")
    assert marks_of(open_session(tmp_path).history) == [(50, "right")]
    window.edit(window.editor.undo)
    assert marks_of(open_session(tmp_path).history) == [(40, "=wrong")]
    assert (tmp_path / "events.csv").read_bytes() == recorded


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("5:03", 303), (" 1:00:02 ", 3602), ("75", 75), ("0:01,5", 1.5), ("1:75", None), ("-3", None), ("", None)],
)
def test_typed_times(text, seconds):
    assert parse_clock_time(text) == seconds


def test_channels_are_turned_off_but_never_the_last(qtbot, window, bed):
    press(window, "H")
    picker = window.channels_dialog.picker
    for label in ("Fp2", "Fp1"):
        picker.setCurrentItem(picker.cells[label])
        qtbot.keyClick(picker, Qt.Key.Key_Space)
    assert (bed.history.channels_off, shows(window, "2 channels, 1 off"), shows(window, "Fp2 off")) == (
        {"Fp2"},
        True,
        True,
    )
    qtbot.mouseClick(
        picker.viewport(), Qt.MouseButton.LeftButton, pos=picker.visualItemRect(picker.cells["Fp2"]).center()
    )
    assert not bed.history.channels_off


def test_alarm_limits_are_seen_checked_and_changed(window, bed):
    press(window, "L")
    dialog = window.limits_dialog
    assert dialog.fields["suppression_on_pct"].text() == "10"
    dialog.rows[0].column.setCurrentIndex(dialog.rows[0].column.findData("depth_index"))
    for typed, is_applied in (("", False), ("high", False), ("45,5", True)):
        dialog.rows[0].numbers["above"].setText(typed)
        QTest.mouseClick(dialog.apply_button, LEFT)
        assert (dialog.isVisible(), len(bed.alarms.settings.limits)) == (not is_applied, is_applied)
    bed.run(10)
    assert shows(window.banner, "Depth index above 45.5")
    window.show_limits()
    assert window.limits_dialog.rows[0].numbers["above"].text() == "45.5"


def test_another_devices_signal_is_a_trend_that_goes_blank_when_it_stops(window, bed):
    click(window, "Doses and devices")
    bed.history.add_readings("<b>pump</b>", "Ce", np.array([[time_s, 2.75] for time_s in range(500, 601)]))
    window.refresh()
    assert {"2.75", "Ce", "<b>pump</b>"} <= set(texts(window.page))
    window.mouse.toggled.emit("<b>pump</b>/Ce")
    click(window, "Bedside")
    assert shows(window.page, "2.75")
    bed.run(5)
    assert not shows(window.page, "2.75")


def test_left_and_right_are_shown_where_the_labels_give_sides(qtbot, tmp_path):
    bed = Bed(tmp_path)
    row = np.full((100, 187), 0.0)
    bed.history.add_rows(
        np.zeros((100, len(bed.history.columns))), {"dsa": row, "dsa_left": row + 20 * np.log10(2), "dsa_right": row}
    )
    window = opened(qtbot, LiveWindow(bed))
    click(window, "Left and right")
    assert {"Left SEF95", "Right SEF95", "28.5", "Asymmetry", "60"} <= set(texts(window.page))
    window = opened(qtbot, LiveWindow(Bed(tmp_path, labels=("Fpz",)).run(5)))
    click(window, "Left and right")
    assert "do not give both sides" in window.page.caption.text()
