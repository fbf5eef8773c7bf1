"""A stored session in the window."""

import json
import shutil

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtGui import QImage
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

from gui.pages.research import VIEWS
from gui.windows.review import ReviewWindow
from monitor.files.folder.reader import open_session
from monitor.files.readers import open_recording
from monitor.session.settings import make_settings
from monitor.study.offline import analyze_recording
from monitor.study.review import Review
from tests.gui.screen import click, opened, point_at, press, shows, texts
from tests.support.running import invoke, wait_until
from tests.support.signals import power_law, sine

LEFT = Qt.MouseButton.LeftButton


def write_case(path, seed):
    """Alpha at 9 Hz for a minute, then at 12 Hz."""
    signal = np.concatenate([sine(9, 60), sine(12, 60)]) + power_law(120, rms=3, seed=seed)[0]
    markers = [EdfAnnotation(30, None, "<b>x</b>"), EdfAnnotation(90, None, "responds")]
    Edf([EdfSignal(signal, 250, label="Fp1", physical_dimension="uV")], annotations=markers).write(path)
    return path


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """The folder, and the frames that the analysis gave."""
    root, results = tmp_path_factory.mktemp("case"), []
    recording = open_recording(write_case(root / "case.edf", seed=0))
    analyze_recording(recording, make_settings(), root / "session", listener=results.append)
    return root / "session", {result.time_s: result for result in results if hasattr(result, "signal")}


@pytest.fixture
def folder(analysed, tmp_path):
    return shutil.copytree(analysed[0], tmp_path / "session")


def reviewing(qtbot, folder):
    window = opened(qtbot, ReviewWindow(Review(open_session(folder))))
    press(window, "End")
    return window


def settled(window):
    window.refresh()
    wait_until(lambda: window.review.settled)
    return window


def alpha(window):
    return next(float(text) for text in texts(window.bedside.rows["alpha_hz"].left) if text[0].isdigit())


def move_recording(folder, to):
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    summary["source"]["path"] = to
    (folder / "summary.json").write_text(json.dumps(summary), "utf-8")


def test_traces_and_details_match_the_analysis_wherever_the_cursor_goes(analysed):
    folder, frames = analysed
    review = Review(open_session(folder))
    for time_s, details in ((100, False), (103, False), (40, False), (3, False), (110, True), (120, True)):
        review.look_at(time_s, details)
        wait_until(lambda: review.settled)
        snapshot = review.snapshot
        assert snapshot.trace.end_s == snapshot.frame.time_s == time_s
        assert np.abs(snapshot.trace.signal[:, -250:] - frames[time_s].signal).max() < 0.05
        assert ("acw.autocorrelation" in snapshot.details) == details
        if details:
            for name in ("acw0_s", "lz", "frie_hz", "ple"):
                assert snapshot.frame.values[name] == pytest.approx(frames[time_s].values[name], rel=0.01)
    review.close()


def test_scrubbing_by_mouse(qtbot, folder):
    window = reviewing(qtbot, folder)
    assert alpha(window) == pytest.approx(12, abs=0.1)
    lz = window.bedside.rows["lz"].right
    QTest.mouseClick(lz.viewport(), LEFT, pos=point_at(lz, 40))
    assert alpha(window) == pytest.approx(9, abs=0.1)
    assert "EEG, 10 s to 0:40" in texts(settled(window).bedside.eeg)
    assert window.bedside.eeg.curves[0].getData()[0][-1] == pytest.approx(40, abs=0.01)
    QTest.mousePress(window.scrubber, LEFT, pos=QPoint(20, 20))
    QTest.mouseMove(window.scrubber, QPoint(window.scrubber.width() // 2, 20))
    QTest.mouseRelease(window.scrubber, LEFT)
    assert texts(window.clock) == ["1:00"]


@pytest.mark.parametrize("by_key", [True, False])
def test_stepping_and_jumping(qtbot, folder, by_key):
    window = reviewing(qtbot, folder)
    for key, label, time in (
        ("Home", "Start", "0:01"),
        ("Right", "10 s later", "0:11"),
        ("Shift+Left", "1 s earlier", "0:10"),
        ("PgDown", "Event ▸", "0:30"),
        ("Right", "10 s later", "0:40"),
        ("PgUp", "◂ Event", "0:30"),
        ("End", "End", "2:00"),
    ):
        press(window, key) if by_key else click(window, label)
        assert texts(window.clock) == [time]
    assert "marker: <b>x</b>" in texts(window.footer)


def test_a_double_click_in_the_list_of_events_goes_there(qtbot, folder):
    window = reviewing(qtbot, folder)
    press(window, "F4")
    table = window.page.table
    cells = [table.model().index(row, 3) for row in range(table.model().rowCount())]
    place = table.visualRect(next(cell for cell in cells if cell.data() == "<b>x</b>")).center()
    QTest.mouseClick(table.viewport(), LEFT, pos=place)
    QTest.mouseDClick(table.viewport(), LEFT, pos=place)
    assert (window.page, texts(window.clock)) == (window.bedside, ["0:30"])


def test_notes_and_a_baseline_leave_the_record_as_it_was(qtbot, folder):
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    window = reviewing(qtbot, folder)
    window.move_to(55)
    press(window, "B")
    click(window, "Note")
    QTest.keyClicks(QApplication.focusWidget(), "=1+1")
    press(window, "Return", "End")
    assert "+3.0 from baseline" in texts(window.bedside.rows["alpha_hz"].left)
    assert {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "notes.csv"} == before
    assert "=1+1" in texts(reviewing(qtbot, folder).bedside.lane)


def test_a_moved_recording_is_asked_for_and_a_wrong_one_refused(qtbot, folder, tmp_path, analysed):
    move_recording(folder, r"D:\theatre\gone.edf")
    window = settled(reviewing(qtbot, folder))
    assert window.review.moved
    assert shows(window.bedside.eeg, "gone.edf has moved")
    assert alpha(window) == pytest.approx(12, abs=0.1)
    press(window, "O")
    assert window.chooser.isVisible()
    window.chooser.fileSelected.emit(str(write_case(tmp_path / "twin.edf", seed=1)))
    assert shows(settled(window).bedside.eeg, "twin.edf is not the recording of this session")
    window.chooser.fileSelected.emit(str(analysed[0].parent / "case.edf"))
    window.chooser.close()
    assert not shows(settled(window).bedside.eeg, ".edf")
    assert len(window.bedside.eeg.curves[0].getData()[0]) >= 2500


def test_a_recording_beside_the_folder_is_found(folder, analysed):
    move_recording(folder, r"D:\theatre\case.edf")
    shutil.copy(analysed[0].parent / "case.edf", folder.parent)
    review = Review(open_session(folder))
    review.look_at(20)
    assert wait_until(lambda: review.snapshot).trace.end_s == 20
    review.close()


def test_research_views_never_show_another_seconds_details(qtbot, folder):
    window = reviewing(qtbot, folder)
    for view in VIEWS:
        click(window, view.title)
        assert f"{view.title} at 2:00" in texts(settled(window))
        assert window.page.view.snapshot.details
    window.review.look_at = lambda *_: setattr(window.review, "snapshot", None)
    press(window, "Home")
    assert not window.page.view.snapshot.details
    assert "Reading the recording…" in texts(window)


@pytest.mark.parametrize("kept_bytes", [0, 9000])
def test_the_command_pictures_a_crashed_session(qapp, folder, tmp_path, kept_bytes):
    trends, summary = folder / "trends.csv", folder / "summary.json"
    trends.write_bytes(trends.read_bytes()[:kept_bytes])
    summary.write_text(json.dumps(json.loads(summary.read_text("utf-8")) | {"finished": False}), "utf-8")
    result = invoke("review", folder, "--screenshot", tmp_path / "new" / "shot.png")
    assert (result.exit_code, result.stderr) == (0, "")
    assert QImage(str(tmp_path / "new" / "shot.png")).width() >= 1366


def test_the_command_refuses_bad_input(folder, tmp_path, monkeypatch):
    for arguments, cause in (
        ([tmp_path], "no session folder"),
        ([folder, "--screenshot", tmp_path], "cannot be written"),
    ):
        result = invoke("review", *arguments)
        assert (result.exit_code, cause in result.stderr) == (2, True)
    monkeypatch.setattr("gui.app.has_display", lambda: False)
    result = invoke("review", folder)
    assert (result.exit_code, "--screenshot" in result.stderr) == (2, True)
