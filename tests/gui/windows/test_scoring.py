"""Scores and doses at the bedside, the slips that lose nothing, and the larger views."""

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QPushButton

from dsp.frames import Column, Event
from gui.windows.live import LiveWindow
from gui.windows.review import ReviewWindow
from monitor.files.folder.reader import open_session
from monitor.live import protocol
from monitor.session.history import Status
from monitor.study.review import Review
from tests.gui.screen import assert_legible, click, opened, painted, press, shows, texts
from tests.gui.windows.test_corrections import correct, marks_of
from tests.support.folders import plant_session

LEFT = Qt.MouseButton.LeftButton
pytestmark = pytest.mark.usefixtures("remembered")


def after(window, seconds, *events):
    window.live.run(seconds, events)
    window.tick()


def test_digits_score_only_while_a_prompt_is_open_and_a_missed_one_stays_missing(window, bed, monkeypatch):
    chimes = []
    monkeypatch.setattr(window.sound, "chime", lambda: chimes.append(bed.history.duration_s))
    click(window, "Score")
    window.tick()
    assert shows(window.protocol_bar, "Ask for a response")
    press(window, "1", "1", "0")
    assert shows(window.protocol_bar, "Next score in")
    for seconds in (30, 25):
        after(window, seconds)
    press(window, "0")
    after(window, 5)
    press(window, "4")
    assert [text for text, _ in bed.marks] == ["moaas=1", "propofol off", "moaas=4"]
    assert chimes == [600, 630, 660]


def test_a_score_from_elsewhere_answers_the_prompt_and_gets_its_row(window, bed):
    bed.protocol.start_once(20)
    after(window, 1)
    assert bed.protocol.is_open
    after(window, 2, ("marker", "moaas=2"))
    assert not bed.protocol.is_open
    window.refresh()
    assert {"MOAA/S", "2"} <= set(texts(window.bedside.rows["observed/moaas"]))
    assert not shows(window.bedside.lane, "moaas")
    for part in painted(window):
        assert_legible(part)


def test_prompts_go_on_while_the_stream_is_lost(bed, monkeypatch):
    monkeypatch.setattr(protocol.time, "monotonic", lambda: bed.now)
    bed.protocol.toggle()
    assert (bed.protocol.update(), bed.protocol.update()) == (True, False)
    bed.history.status, bed.now = Status.LOST, 31
    assert bed.protocol.update()


def test_a_hidden_state_stays_hidden_on_every_page_and_after_a_restart_and_alarms_still_sound(qtbot, window, bed):
    bed.protocol.start_once(30)
    window.tick()
    click(window, "Hide the state")
    window.tick()
    for key in ("F1", "F3", "V", "Z", "Esc"):
        press(window, key)
        assert not {"Anaesthetised", "47"} & set(texts(window))
    after(window, 1, ("emergence", ""))
    assert (window.sound._priority, bool(texts(window.banner))) == ("high", True)
    bed.protocol = protocol.Protocol(bed.history, bed.act)
    bed.protocol.start_once(30)
    assert shows(opened(qtbot, LiveWindow(bed)), "The state is hidden")


def test_the_dose_entry_refuses_what_is_no_number_and_remembers_the_unit(window, bed):
    def enter(*fields):
        press(window, "D")
        for field in fields:
            QTest.keyClicks(QApplication.focusWidget(), field)
            press(window, "Return" if field is fields[-1] else "Tab")

    enter("propofol", "2,5", "ug/ml")
    enter("sufenta", "10")
    enter("Propofol", "2")
    enter("propofol", "two")
    assert [text for text, _ in bed.marks] == ["propofol=2,5 ug/ml", "sufenta=10", "propofol=2 ug/ml"]
    assert "a number" in window.footer.dose.problem.text()
    press(window, "Esc")
    after(window, 2, ("marker", "propofol=2.5 ug/ml"))
    click(window, "Doses and devices")
    window.refresh()
    assert "2.5" in texts(window.page)


def test_stray_letters_remove_no_mark_and_an_undo_can_be_redone(window, bed):
    press(window, "1")
    after(window, 1, ("marker", "propofol off"))
    press(window, "U", "U")
    assert (marks_of(bed.history), shows(window.footer, "Ctrl+Z")) == ([(601, "propofol off")], True)
    for key, expected in (("Ctrl+Z", []), ("Ctrl+Y", [(601, "propofol off")]), ("Ctrl+Z", [])):
        press(window, key)
        assert marks_of(bed.history) == expected


def test_a_time_from_the_chart_is_shown_both_ways_before_a_mark_moves(window, bed):
    bed.run(1, [("marker", "eyes open")])
    dialog = correct(window, "09:35", "eyes open")
    offered = {each.text(): each for each in dialog.findChildren(QPushButton) if ":" in each.text()}
    assert list(offered) == ["Elapsed: 9:35 (09:39:35)", "By the clock: 5:00 (09:35:00)"]
    assert marks_of(bed.history) == [(601, "eyes open")]
    offered["By the clock: 5:00 (09:35:00)"].click()
    assert marks_of(bed.history) == [(300, "eyes open")]


def test_any_row_fills_the_window_and_goes_back(window):
    QTest.mouseDClick(window.bedside.rows["sef95_hz"].right.viewport(), LEFT)
    painted(window)
    assert window.page.rows["sef95_hz"].height() > 600
    press(window, "Z")
    assert list(window.page.rows) == ["frie_hz"]
    press(window, "Esc")
    assert window.page is window.bedside


def test_the_eeg_view_has_times_marks_and_spans(window, bed):
    bed.run(1, [("marker", "squeeze")]).run(20)
    press(window, "F2")
    assert ("10:18" in texts(window.page), shows(window.page, "squeeze")) == (True, False)
    click(window, "30 s")
    assert {"EEG, 30 s", "10:00", "squeeze"} <= set(texts(window.page))
    assert np.ptp(window.page.eeg.curves[0].xData) > 30


def test_review_adds_a_mark_that_counts_as_a_score(qtbot, tmp_path):
    plant_session(tmp_path, {Column("lz"): np.full(100, 0.4)}, [Event(40, "marker", "moaas=0")])
    window = opened(qtbot, ReviewWindow(Review(open_session(tmp_path))))
    press(window, "M")
    QTest.keyClicks(window.footer.entry, "moaas=4\r")
    stored = open_session(tmp_path)
    assert (stored.summary["response_s"], stored.history.marks()[-1].kind) == (100, "marker")
