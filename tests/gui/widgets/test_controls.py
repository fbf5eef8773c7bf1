"""Every action of the live window, by key and by mouse."""

import pytest
from PyQt6.QtCore import QEvent, QPoint, Qt
from PyQt6.QtGui import QImage
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QFileDialog

from gui.drawing.theme import DARK, LIGHT
from gui.pages.research.view import ResearchView
from gui.windows.live import LiveWindow
from tests.gui.screen import Bed, button, click, colour_at, hover, opened, point_at, press, shows, texts, turn_wheel

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(params=["key", "mouse"])
def do(request):
    return lambda window, key, label: press(window, key) if request.param == "key" else click(window, label)


def times(window):
    return texts(window.bedside.axis.right)


def test_a_preset_marker(window, bed, do):
    for key, text in enumerate(bed.settings.input.preset_marks, 1):
        do(window, str(key), f"Mark: {text}")
        assert shows(window.footer, f"Marked: {text}")
    assert bed.marks == [(text, 0.0) for text in ("propofol off", "eyes open", "responds", "extubation")]


def test_a_mark_that_the_case_refuses_is_not_confirmed(window, bed, do):
    bed.mark = lambda *_: False
    do(window, "3", "Mark: responds")
    assert shows(window.footer, "Not marked: the recording has ended.")


def test_a_typed_marker_belongs_to_the_moment_of_the_key(window, bed, do, monkeypatch):
    now = [100.0]
    monkeypatch.setattr("gui.windows.live.monotonic", lambda: now[0])
    do(window, "M", "Mark")
    QTest.keyClicks(QApplication.focusWidget(), "b a 1 t")  # each is a command's key at other times
    now[0] += 7
    do(window, "Return", "Save")
    assert bed.marks == [("b a 1 t", 7.0)]
    assert window.theme.name == "dark"
    press(window, "T")
    assert window.theme.name == "light"


def test_in_a_fast_replay_a_typed_marker_goes_back_by_the_signals_time(window, bed):
    press(window, "M", "x")
    bed.run(300)
    press(window, "Return")
    assert bed.marks == [("x", 300)]


def test_a_marker_can_be_chosen_or_cancelled(window, bed, do):
    press(window, "M", "x")
    do(window, "Esc", "Cancel")
    assert bed.marks == []
    press(window, "M")
    click(window, "eyes open")
    assert [text for text, _ in bed.marks] == ["eyes open"]


def test_baseline(window, bed, do):
    do(window, "B", "Baseline")
    assert bed.marks == [("baseline", 0.0)]


def test_an_alarm_shows_sounds_and_is_acknowledged(window, bed, do):
    heard = []
    window.sound.update = heard.append
    assert "No alarms" in texts(window.banner)
    bed.run(1, [("emergence", "")])
    window.tick()
    assert {"HIGH patient", "Emergence: the patient may be waking"} <= set(texts(window.banner))
    assert colour_at(window.banner, 8, 8).name() == DARK.alarm_colours("high")[0]
    do(window, "A", "Acknowledge")
    window.tick()
    assert shows(window.banner, "acknowledged")
    assert colour_at(window.banner, 8, 8).name() == DARK.panel
    assert ("HIGH" in heard, heard[-1]) == (True, None)


def test_a_click_on_the_banner_acknowledges_and_every_alarm_is_named(window, bed):
    bed.run(5, suppression_pct=60).alarms.set_technical("stream_lost", "The stream is lost.")
    assert {"HIGH technical", "The stream is lost."} <= set(texts(window.banner))
    assert shows(window.banner, "also: Suppression")
    QTest.mouseClick(window.banner, LEFT)
    assert bed.alarms.sounding() is None


def test_the_pause_counts_down(window, bed, do):
    bed.run(1, [("emergence", "")])
    window.sound.update = lambda priority: None
    do(window, "P", "Pause audio")
    assert button(window, "Audio paused 2:00").isChecked()
    bed.now += 45
    window.refresh()
    assert bed.alarms.sounding() is None
    do(window, "P", "Audio paused 1:15")
    assert bed.alarms.sounding().name == "HIGH"


def test_theme(window, do):
    do(window, "T", "Light or dark")
    assert colour_at(window.bedside.state, 200, 6).name() == LIGHT.panel
    assert colour_at(window.bedside.eeg, 200, 2).name() == LIGHT.panel
    assert colour_at(window, 2, 2).name() == LIGHT.background


def test_full_screen(window, do):
    do(window, "F", "Full screen")
    assert window.isFullScreen()
    press(window, "Esc")
    assert not window.isFullScreen()


def test_clock_time(window, do):
    assert {"0:00", "4:00", "10:00"} <= set(times(window))
    do(window, "C", "Clock or elapsed time")
    assert {"09:30", "09:34", "09:40"} <= set(times(window))
    assert texts(window.clock) == ["09:40:00"]


def test_zoom(window, bed, do):
    do(window, "+", "Zoom in")
    assert (times(window)[0], times(window)[-1]) == ("5:00", "10:00")
    assert button(window, "Span: 5 min ▾")
    bed.run(60)
    assert (times(window)[0], times(window)[-1]) == ("6:00", "11:00")
    do(window, "-", "Zoom out")
    assert times(window)[0] == "0:00"
    assert {(row.right.snapshot.start_s, row.right.snapshot.end_s) for row in window.bedside.rows.values()} == {
        (0, 660)
    }


def test_looking_back_leaves_the_numbers_at_now(window, bed, do):
    bed.run(1, lz=0.77)
    click(window, "5 min")
    do(window, "Left", "Earlier")
    assert window.timespan.range() == (226, 526)
    assert shows(window, "Looking back")
    assert "0.77" in texts(window)
    do(window, "End", "Back to now")
    assert not shows(window, "Looking back")


def test_the_wheel_zooms_around_the_mouse_and_dragging_pans(window):
    lz = window.bedside.rows["lz"].right
    turn_wheel(lz, 1, point_at(lz, 200))
    assert window.timespan.range() == pytest.approx((100, 400), abs=1)
    start, end = point_at(lz, 200), point_at(lz, 250)
    QTest.mousePress(lz.viewport(), LEFT, pos=start)
    QTest.mouseMove(lz.viewport(), end)
    QTest.mouseRelease(lz.viewport(), LEFT, pos=end)
    assert window.timespan.range() == pytest.approx((50, 350), abs=2)


def test_the_cursor_reads_every_trend(window, bed):
    bed.run(100, lz=0.77, alpha_hz=11.1)
    lz = window.bedside.rows["lz"].right
    hover(lz.viewport(), point_at(lz, 210))
    assert {"0.41", "9.7 Hz", "0.123 s", "SEF95 14.5 Hz", "3:30", "0.77", "11.1"} <= set(texts(window))
    QApplication.sendEvent(lz, QEvent(QEvent.Type.Leave))
    assert "0.41" not in texts(window)


def test_channels_and_scale(qtbot, tmp_path, do):
    labels = ("O1", "O2", "Cz", "Fp2", "Fp1", "Pz")
    window = opened(qtbot, LiveWindow(Bed(tmp_path, labels=labels).run(12)))
    eeg = window.bedside.eeg
    assert set(labels) & set(texts(eeg)) == {"Fp1", "Fp2"}
    do(window, "Down", "Next channels")
    assert set(labels) & set(texts(eeg)) == {"O1", "O2"}
    turn_wheel(eeg, -1)
    assert set(labels) & set(texts(eeg)) == {"Cz", "Pz"}
    do(window, "Up", "Previous channels")
    assert set(labels) & set(texts(eeg)) == {"O1", "O2"}
    do(window, "G", "EEG scale")
    assert "fixed scale: 25 µV" in texts(eeg)
    do(window, "F2", "EEG")
    assert set(labels) <= set(texts(window.page))


def test_every_column_is_on_the_measures_page_and_can_be_moved_to_the_bedside(window, bed, do):
    bed.run(1, ple=1.87)
    do(window, "F3", "All measures")
    assert list(window.page.rows) == [column.name for column in bed.history.columns]
    assert window.page.rows["good_channels"].right.snapshot is None  # out of view, so it cost nothing
    row = window.page.rows["ple"]
    window.page.scroller.ensureWidgetVisible(row)
    assert "1.87" in texts(row)
    QTest.mouseDClick(row.left, LEFT, pos=QPoint(20, 20))
    do(window, "F1", "Bedside")
    assert "1.87" in texts(window)
    QTest.mouseDClick(window.bedside.rows["ple"].left, LEFT, pos=QPoint(20, 20))
    assert "1.87" not in texts(window)


def test_only_a_shown_research_view_costs_anything(qtbot, bed, do, monkeypatch):
    class View(ResearchView):
        title, times = "Probe", []

        def plot_charts(self, snapshot):
            self.times.append(snapshot.now_s)

    monkeypatch.setattr("gui.windows.base.VIEWS", (View,))
    window = opened(qtbot, LiveWindow(bed))
    assert (View.times, bed.history.wants_details) == ([], False)
    do(window, "F5", "Probe")
    assert "Probe at 10:00" in texts(window)
    assert (set(View.times), bed.history.wants_details) == ({600}, True)
    do(window, "V", "Next view")
    bed.run(1)
    assert "Left SEF95" in texts(window)
    assert (set(View.times), bed.history.wants_details) == ({600}, False)


def test_pictures(window, bed, do, monkeypatch, tmp_path):
    for _ in range(2):
        do(window, "S", "Save a picture")
    assert sorted(path.name for path in (bed.out / "pictures").iterdir()) == ["00600s-2.png", "00600s.png"]
    assert QImage(str(bed.out / "pictures" / "00600s.png")).size() == window.size()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "pictures/00600s.png/x.png"), ""))
    do(window, "Ctrl+S", "Save a picture as…")
    assert "could not be written" in window.footer.messages.message


def test_ending_the_case_keeps_a_half_typed_marker(window, bed):
    press(window, "M", "x")
    window.end_case()
    assert bed.asked_to_stop
    assert [text for text, _ in bed.marks] == ["x"]
