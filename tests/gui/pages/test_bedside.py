"""What the bedside view shows of known values."""

import math
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
import pytest
from PyQt6.QtCore import QPoint
from PyQt6.QtGui import QTextDocument
from PyQt6.QtWidgets import QLabel, QToolButton

from dsp.frames import Artefact, Column, Event
from dsp.pipeline import QUALITY_COLUMNS
from gui.drawing.text import DASHES
from gui.drawing.theme import DARK
from gui.widgets.footer import NOTICE
from gui.widgets.tiles import direction
from gui.windows.live import LiveWindow
from monitor.session.history import Baseline, Status
from tests.gui.screen import (
    COLUMNS,
    HOSTILE,
    SHIFT,
    Bed,
    assert_legible,
    click,
    colour_at,
    hover,
    opened,
    painted,
    point_at,
    press,
    shows,
    texts,
    y_of,
)


def tile(window, name):
    return window.bedside.rows[name].left


def trend_of(window, name):
    return window.bedside.rows[name].right


def test_each_value_stands_with_its_name_and_unit(window):
    assert {"0.123", "s", "ACW-0"} <= set(texts(tile(window, "acw0_s")))
    assert {"9.7", "Hz", "Alpha frequency"} <= set(texts(tile(window, "alpha_hz")))
    assert {"11.6", "Hz", "width 2.7 Hz"} <= set(texts(tile(window, "frie_hz")))
    assert "0.41" in texts(tile(window, "lz"))
    assert {"47", "Depth index", "0–100", "not BIS"} <= set(texts(tile(window, "depth_index")))
    assert {"Anaesthetised", "for 9:59", "Emergence score", "0.08"} <= set(texts(window.bedside.state))
    gauges = [set(texts(gauge)) for gauge in window.bedside.gauges]
    assert gauges == [{"Suppression", "2", "%"}, {"EMG", "6", "dB"}, {"Quality", "95", "%"}]
    assert texts(window).count(NOTICE) == 1


def test_awake_never_stands_beside_the_word_suppression(window, bed):
    bed.run(1, [("state", "awake")]).run(5, suppression_pct=85)
    assert set(texts(window.bedside.gauges[0])) == {"Low voltage", "85", "%"}
    assert not shows(window, "Suppression")


def test_the_depth_index_is_the_largest_number_and_stands_under_the_state(window):
    largest = max((each for part in painted(window) for each in part.written), key=lambda each: each.area.height())
    assert (largest.text, next(iter(window.bedside.rows))) == ("47", "depth_index")


def test_the_depth_index_keeps_its_scale_and_its_marked_range_and_a_blank_is_dashes(window, bed):
    trend = trend_of(window, "depth_index")
    x = point_at(trend, 200).x()
    assert trend.limits == pytest.approx((0, 100), abs=2)
    shaded = [colour_at(trend, x, y_of(trend, level)).name() != DARK.panel for level in (35, 56, 65)]
    assert shaded == [False, True, False]
    bed.run(1, depth_index=math.nan)
    assert DASHES in texts(tile(window, "depth_index"))
    assert "47" not in texts(window)


def test_the_score_is_shown_once_with_or_without_a_depth_index(qtbot, tmp_path, window):
    window.bedside.toggle("emergence_score")
    earlier = Bed(tmp_path, tuple(column for column in COLUMNS if column.name != "depth_index"))
    for each in (window, opened(qtbot, LiveWindow(earlier.run(20, [("state", "anaesthetised")])))):
        assert "0.08" in texts(tile(each, "emergence_score"))
        assert texts(each).count("0.08") == 1
    assert not shows(each, "Depth")


def test_before_the_first_state_the_card_says_nothing_of_the_patient(qtbot, tmp_path):
    window = opened(qtbot, LiveWindow(Bed(tmp_path).run(5)))
    assert texts(window.bedside.state) == ["State", DASHES, "Too early to say"]


def test_the_window_follows_the_session_by_itself(qtbot, window, bed):
    bed.run(1, lz=0.77)
    qtbot.waitUntil(lambda: "0.77" in [written.text for written in tile(window, "lz").written], timeout=30_000)


@pytest.mark.parametrize("status", [Status.LOST, Status.BEHIND, Status.WAITING])
def test_stale_values_are_dashes(window, bed, status):
    bed.history.status = status
    for part in (window.bedside.state, *window.bedside.gauges, *(row.left for row in window.bedside.rows.values())):
        assert DASHES in texts(part)
    assert not {"0.123", "9.7", "11.6", "0.41", "Anaesthetised", "95", "0.08", "47"} & set(texts(window))
    assert shows(window.source, status.capitalize())


def test_a_blank_is_dashes_and_a_break_in_the_line(window, bed):
    bed.run(60, lz=math.nan)
    assert DASHES in texts(tile(window, "lz"))
    bed.run(60)
    painted(window)
    time_s, drawn = trend_of(window, "lz").curve.getData()
    assert np.isnan(drawn[(time_s > 603) & (time_s < 658)]).all()
    assert np.allclose(drawn[(time_s < 598) | (time_s > 663)], 0.41)


def test_alpha_is_dimmed_without_a_peak(window, bed):
    def ink():
        return next(each.colour for each in painted(tile(window, "alpha_hz"))[0].written if each.text == "9.7")

    bed.run(1, alpha_peak_db=3.0)
    assert ink() == DARK.orange
    bed.run(30, alpha_peak_db=2.9)
    assert ink() == DARK.faint
    assert "no alpha peak" in texts(tile(window, "alpha_hz"))
    assert np.isnan(trend_of(window, "alpha_hz").curve.getData()[1][-3:]).all()


def test_the_arrow_follows_a_change_and_ignores_scatter(window, bed):
    bed.run(30, lz=0.6, alpha_hz=8.5, frie_hz=math.nan, depth_index=54)
    snapshot = window.take_snapshot()
    assert direction(snapshot, "depth_index") == 0
    assert [direction(snapshot, name) for name in ("lz", "alpha_hz", "acw0_s", "frie_hz")] == [1, -1, 0, None]
    for value in np.random.default_rng(0).normal(0.4, 0.1, 200):
        bed.run(1, lz=value)
    snapshot = window.take_snapshot()
    assert {direction(replace(snapshot, now_s=now_s), "lz") for now_s in range(740, 830)} == {0}


def test_change_from_baseline(window, bed):
    bed.history.baseline = Baseline(0, 60, {"alpha_hz": 10.5, "lz": 0.3})
    assert "−0.8 from baseline" in texts(tile(window, "alpha_hz"))
    assert "+0.11 from baseline" in texts(tile(window, "lz"))
    assert f"{DASHES} from baseline" in texts(tile(window, "acw0_s"))


def test_the_sigmoid_is_drawn_and_described_with_its_alert(window, bed):
    frie = trend_of(window, "frie_hz")
    assert "No shift" in texts(frie)
    bed.history.shifts = (SHIFT,)
    for words in (
        "Shift at 5:00",
        "f1 10.0 (9.8–10.2)",
        "f2 18.6",
        "ratio 1.86",
        "transition 70 s",
        "alert 0:45 later",
    ):
        assert shows(frie, words)
    for time_s, hz in ((150, 10.0), (450, 18.6)):
        assert colour_at(frie, point_at(frie, time_s).x(), y_of(frie, hz) - 0.5).lightness() > 200
    assert colour_at(frie, point_at(frie, 150).x(), y_of(frie, 17)).lightness() < 60
    bed.history.shifts = (replace(SHIFT, complete=False, alert_s=None),)
    assert "Shift under way" in texts(frie)
    assert not shows(frie, "alert")


def test_the_spectral_array_has_its_power_at_the_right_frequency(window):
    array = trend_of(window, "sef95_hz")
    x, colours = point_at(array, 200).x(), pg.colormap.get("viridis").getColors("qcolor")
    assert colour_at(array, x, y_of(array, 10)).hue() == pytest.approx(colours[-1].hue(), abs=3)
    assert colour_at(array, x, y_of(array, 33)).hue() == pytest.approx(colours[0].hue(), abs=3)
    assert np.allclose(array.curve.getData()[1], 14.5)


def test_a_gap_is_hatched(window, bed):
    lz = trend_of(window, "lz")

    def shades(time_s):
        left, picture = point_at(lz, time_s).x(), lz.grab().toImage()
        return {picture.pixel(left + step, round(y_of(lz, 0.5))) for step in range(9)}

    bed.history.add_event(Event(100, "gap", "", 50))
    assert (len(shades(120)), len(shades(160))) == (2, 1)


def test_the_eeg_is_true_to_its_scale_and_shades_artefacts(window, bed):
    eeg = window.bedside.eeg
    bed.run(12, amplitude=180).run(3, amplitude=5000, artefact=Artefact.CAUTERY).run(2, amplitude=180)
    assert {"auto scale: 200 µV", "cautery", "Fp1"} <= set(texts(eeg))
    assert eeg.curves[0].getData()[1][-250:].max() == pytest.approx(180 / 200 / 2, rel=0.01)
    bed.run(12, amplitude=2)
    assert "auto scale: 25 µV" in texts(eeg)
    assert "cautery" not in texts(eeg)


def test_the_eeg_is_still_drawn_after_its_time_has_moved_on(window, bed):
    eeg = window.bedside.eeg
    painted(eeg)
    bed.run(100).run(3, artefact=Artefact.FLAT).run(4)
    middle = eeg.box.area().top() + eeg.box.area().height() / 4
    assert max(colour_at(eeg, x, middle).lightness() for x in range(200, 212)) > 100
    top = eeg.box.area().top() + 2
    shaded = [
        colour_at(eeg, eeg.box.to_pixel(time_s, 0).x(), top).name() != DARK.panel for time_s in (699.5, 701.5, 703.5)
    ]
    assert shaded == [False, True, False]


def test_the_eeg_names_every_artefact(window, bed):
    for artefact in Artefact:
        bed.run(3, artefact=artefact)
        assert artefact.name.lower() in texts(window.bedside.eeg)
        bed.run(10)


def test_a_users_own_measure_appears_with_its_tooltip(qtbot, tmp_path):
    own = Column("hjorth", "Mobility", "Hz", "How fast the signal moves.", 1)
    window = opened(qtbot, LiveWindow(Bed(tmp_path, (*COLUMNS, own)).run(20, hjorth=7.5)))
    assert {"Mobility", "7.5", "Hz"} <= set(texts(tile(window, "hjorth")))
    assert own.about in tile(window, "hjorth").toolTip()


@pytest.mark.parametrize("kept", ["", "lz", "ple", "frie_hz", "alpha_hz", "sef95_hz"])
@pytest.mark.parametrize("seconds", [0, 30])
def test_any_measure_may_be_absent(qtbot, tmp_path, kept, seconds):
    columns = (*(column for column in COLUMNS if column.name == kept), *QUALITY_COLUMNS)
    window = opened(qtbot, LiveWindow(Bed(tmp_path, columns).run(seconds)))
    assert (kept or "quality") in window.bedside.rows
    assert shows(window, "The emergence measure is not running")


@pytest.mark.parametrize("value", [0.0, -3e-12, 1e30, math.inf])
def test_extreme_values_draw(qtbot, tmp_path, value):
    bed = Bed(tmp_path, (Column("odd"), *QUALITY_COLUMNS)).run(20, odd=value)
    row = opened(qtbot, LiveWindow(bed)).bedside.rows["odd"]
    assert (DASHES in texts(row)) == math.isinf(value)
    assert math.isinf(value) or row.right.limits[0] < value < row.right.limits[1]


@pytest.mark.parametrize("text", HOSTILE)
def test_outside_text_stays_text(qtbot, tmp_path, text):
    bed = Bed(tmp_path, (Column("own", text, text, text), *QUALITY_COLUMNS), labels=(text,), name=text)
    bed.history.notes = (text,)
    bed.run(100, [("marker", text)]).run(10, [("warning", text)]).alarms.set_technical("recording", text)
    window = opened(qtbot, LiveWindow(bed, note=text))
    lane = window.bedside.lane.right
    for part in (window.source, window.banner, window.bedside.eeg, lane, tile(window, "own")):
        assert text in texts(part)
    hover(lane, QPoint(point_at(trend_of(window, "own"), 100).x(), 5))
    for part in (window.source, window.banner, lane, tile(window, "own")):
        document = QTextDocument()
        document.setHtml(part.toolTip())
        assert text in document.toPlainText()
    click(window, "Events")
    assert window.page.table.model().index(0, 3).data() == text
    assert window.page.notes.text() == text
    assert {label.textFormat().name for label in window.findChildren(QLabel)} == {"PlainText"}


@pytest.mark.parametrize("size", [(960, 560), (1366, 700), (1920, 1080), (3840, 2160)])
def test_no_text_overlaps_or_is_cut(qtbot, bed, size):
    bed.history.shifts, bed.history.baseline = (
        (SHIFT,),
        Baseline(0, 60, dict.fromkeys(("lz", "frie_hz", "acw0_s", "depth_index"), 0.3)),
    )
    bed.run(5, [("marker", "propofol off")]).run(3000, [("emergence", ""), ("state", "no reliable signal")])
    bed.run(1, depth_index=100)
    window = opened(qtbot, LiveWindow(bed, "simulated, 10x speed"), size)
    for keys in (["P"], ["F2"], ["F3"], ["Down"] * 3):
        press(window, *keys)
        for part in painted(window):
            assert_legible(part)
    buttons = [each for each in window.findChildren(QToolButton) if each.isVisible()]
    assert all(each.width() >= each.sizeHint().width() for each in buttons)
    assert window.width() == size[0]


def test_numbers_that_cannot_be_renewed_are_taken_away(window, bed, monkeypatch):
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(bed.history, "trace", lambda _: 1 / 0)
        window.refresh()
    assert not tile(window, "lz").isVisible()
    assert "0.41" in texts(window)


def test_no_reliable_signal_stands_with_its_own_cause_and_remedy_and_the_model_is_named(window, bed):
    bed.history.model_name = "<b>lab.json"
    bed.run(1, [("state", "no reliable signal"), ("warning", "No reliable signal: interference at 37 Hz. Move it.")])
    assert {"Interference at 37 Hz", "Move it.", "State, by <b>lab.json"} <= set(texts(window.bedside.state))
    bed.run(5, [("state", "anaesthetised")]).run(5, [("state", "no reliable signal")])
    assert "No usable EEG" in texts(window.bedside.state)
