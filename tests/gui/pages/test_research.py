from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtTest import QTest

from dsp.labels import sites_of
from dsp.measures import MEASURES
from dsp.shift.sigmoid import Rescaling
from gui.drawing.theme import DARK
from gui.pages.research import VIEWS, maps, planes
from gui.plots.scalp import Scalp
from gui.windows.live import LiveWindow
from monitor.session.history import Status
from monitor.source import Channel
from tests.gui.screen import (
    HOSTILE,
    SHIFT,
    Bed,
    assert_legible,
    colour_at,
    drawn_texts,
    hover,
    opened,
    painted,
    press,
    shows,
    texts,
)
from tests.support.pipeline import make_pipeline
from tests.support.signals import power_law, sine

TEN_TWENTY = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
TITLES = [view.title for view in VIEWS]
SHOWN = [measure for measure in MEASURES if measure.name not in ("emergence", "lzc")]
LAGS_S = np.arange(251) / 250


def analysed(signal, labels, measures=SHOWN):
    """A live session that has just been through this signal, with a research view open."""
    pipeline = make_pipeline(measures, len(signal), reject=False, reference="none")
    bed = Bed(None, pipeline.columns, labels)
    for frame in pipeline.push(signal):
        bed.history.add_frame(frame)
    bed.history.details, bed.history.unavailable = pipeline.details(), pipeline.unavailable
    return bed


def resting(labels, seconds=64):
    """Noise, with a 10 Hz rhythm that is strongest in the last channel."""
    amplitudes = np.linspace(0, 1, len(labels) + 1)[1:, None] ** 4
    return analysed(power_law(seconds, exponent=1.5, n_channels=len(labels)) + amplitudes * sine(10, seconds), labels)


def view_of(qtbot, bed, title, size=(1366, 768)):
    window = opened(qtbot, LiveWindow(bed), size)
    window.open_page(title)
    painted(window)
    window.page.view.owner = window  # or the window would be collected, and the view with it
    return window.page.view


def rescaled_shift():
    frequencies = {"before": 10.0, "rescaled": 18.5, "after": 18.7}
    read = [{"frie_hz": hz, "frie_width_hz": hz / 4.3, "frie_q": 4.3} for hz in frequencies.values()]
    fringes = {name: tuple(2 * (1 - LAGS_S / 2) * np.cos(2 * np.pi * hz * LAGS_S)) for name, hz in frequencies.items()}
    return replace(SHIFT, rescaling=Rescaling(*read, (200, 230), (340, 370), fringes))


def brightest_hz(view, title):
    """Reads the plane under this title at zero lag, against its own tick labels."""
    painted(view)
    left = next(each.area.left() for each in drawn_texts(view) if each.text.startswith(title))
    zero = min(
        (each.area for each in drawn_texts(view) if each.text == "0" and each.area.left() > left), key=QRectF.left
    )
    top, bottom = (next(each.area.center().y() for each in drawn_texts(view) if each.text == hz) for hz in ("40", "10"))
    image, rows = view.grab().toImage(), np.arange(round(top) + 2, round(zero.top()) - 15)
    colours = [image.pixelColor(round(zero.center().x()), row) for row in rows]
    return 10 + 30 * (bottom - np.median(rows[[c.red() > 200 and c.blue() < 70 for c in colours]])) / (bottom - top)


def test_the_planes_show_the_present_and_a_shift_with_its_rescaling(qtbot):
    bed = analysed(sine(25, 10)[None], ["Fp1"])
    view = view_of(qtbot, bed, "FRIE plane")
    assert {"No shift", "25.0 Hz, width 5.8 Hz, Q 4.3"} <= set(texts(view))
    assert brightest_hz(view, "At 0:10") == pytest.approx(25, abs=0.5)
    bed.history.shifts = (replace(SHIFT, complete=False),)
    assert shows(view, "not complete")
    far_away = replace(SHIFT, start_s=2000, t0_s=2050, end_s=2100)
    bed.history.shifts = (rescaled_shift(), far_away)
    assert {"Shift at 5:00: 10.0 → 18.6 Hz, ratio 1.86", "18.5 Hz, width 4.3 Hz, Q 4.3"} <= set(texts(view))
    found = [brightest_hz(view, title) for title in ("Before, 3:20–3:50", "Before, played 1.86", "After, 5:40")]
    assert found == pytest.approx([10, 18.5, 18.7], abs=0.5)


def test_the_autocorrelation_is_marked_where_its_windows_end(qtbot):
    view = view_of(qtbot, analysed(sine(2.5, 30)[None], ["Fp1"]), "Autocorrelation")
    assert {"ACW-0 0.100 s", "ACW-50 0.133 s"} <= set(texts(view))
    ticks = {}
    for each in sorted(drawn_texts(view), key=lambda each: -each.area.left()):
        ticks.setdefault(each.text, []).append(each.area.center())
    (zero_x, zero_y), (half_x, half_y) = ((ticks[text][0].x(), ticks[text][1].y()) for text in ("0", "0.5"))

    def colour(lag_s, y):
        return colour_at(view, zero_x + lag_s * 2 * (half_x - zero_x), y).name()

    assert [colour(lag_s, zero_y) == DARK.green for lag_s in (0.095, 0.112)] == [True, False]
    assert [colour(lag_s, half_y) == DARK.orange for lag_s in (-0.08, -0.06, 0.06, 0.08)] == [False, True, True, False]


def test_the_spectrum_gains_its_fractal_line_when_that_window_has_filled(qtbot):
    early = view_of(qtbot, resting(["Fp1"], 8), "Spectrum")
    assert shows(early, "No fractal line") and shows(early, "dB re 1 µV²/Hz") and not shows(early, "fitted line")
    bed = resting(["Fp1"], 22)
    late = texts(view_of(qtbot, bed, "Spectrum"))
    assert {"fitted line", "SEF95", f"Power-law exponent {bed.history.latest.values['ple']:.2f}"} <= set(late)


def test_a_scalp_map_puts_each_value_at_its_electrode(qtbot):
    view = view_of(qtbot, bed := resting(TEN_TWENTY, 8), "Channel maps")
    at = {TEN_TWENTY[channel]: place for channel, place in view.maps["alpha_uv2"].places.items()}
    assert at["Fp1"].y() < at["Cz"].y() < at["O1"].y() and at["T7"].x() < at["Cz"].x() < at["T8"].x()
    greens = {name: colour_at(view, place.x() + 4, place.y() + 4).green() for name, place in at.items()}
    assert max(greens, key=greens.get) == "O2" and greens["Fp1"] < 30
    hover(view, at["O2"])
    assert f"{bed.history.latest.channel_values['alpha_uv2'][-1]:.1f} µV² at O2" in texts(view)
    QTest.mouseClick(view.viewport(), Qt.MouseButton.LeftButton)
    assert shows(view, "Page 2 of") and "Theta power (µV²)" in texts(view)


def test_a_map_stays_within_its_values_and_near_its_good_electrodes():
    scalp = Scalp.of([Channel(label) for label in TEN_TWENTY], sites_of(TEN_TWENTY).items())
    image = scalp.interpolate(np.where(np.arange(19) < 7, np.arange(19), np.nan))
    assert np.nanmin(image) >= 0 and np.nanmax(image) <= 6
    assert np.isfinite(image[10:25, 25:45]).all() and np.isnan(image[45:]).all()
    assert Scalp.of([Channel(f"G{index}", position=(0, 0, 0)) for index in range(20)], ()) is None


def test_without_positions_a_few_channels_are_ranked_and_many_are_a_grid(qtbot):
    view = view_of(qtbot, resting(HOSTILE, 8), "Channel maps")
    places = view.maps["alpha_uv2"].places
    assert sorted(places, key=lambda channel: places[channel].y()) == [2, 1, 0]
    assert set(HOSTILE) <= set(texts(view)) and shows(view, "ranked")
    view = view_of(qtbot, resting([f"G{index}" for index in range(1, 33)], 8), "Channel maps")
    places = view.maps["alpha_uv2"].places
    assert places[0].y() == places[7].y() < places[8].y() and "G32" in texts(view)


def test_the_scatter_has_a_point_for_each_channel(qtbot):
    labels = [*HOSTILE, *TEN_TWENTY[:14]]
    view = view_of(qtbot, bed := resting(labels), "ACW-0 against alpha")
    rho = f"{bed.history.latest.values['acw_alpha_rho']:.2f}".replace("-", "−")
    assert {f"Spearman's ρ {rho}", "17 of 17 channels"} <= set(texts(view))
    x, y = np.array([(point.x(), point.y()) for point in view.points.values()]).T
    assert np.corrcoef(x, bed.history.details["coupling.alpha_hz"])[0, 1] == pytest.approx(1)
    assert np.corrcoef(y, bed.history.details["coupling.acw0_s"])[0, 1] == pytest.approx(-1)
    hover(view, view.points[1])
    assert shows(view, " s: <b>x</b>")


def test_the_patterns_follow_each_channel_and_a_click_chooses_one(qtbot):
    changing = np.concatenate([sine(2, 30), sine(11, 30)])
    view = view_of(qtbot, analysed(np.array([changing, sine(5, 60)]), HOSTILE[:2]), "Spectral patterns")
    area = view.channels.box.area()
    found = [
        colour_at(view, area.left() + right * area.width(), area.top() + down * area.height()).name()
        for right, down in ((0.25, 0.25), (0.75, 0.25), (0.5, 0.75))
    ]
    assert found == [DARK.blue, DARK.orange, DARK.green]
    assert {"Classes of <script>", "Theta 50 %"} <= set(texts(view))
    QTest.mouseClick(
        view.viewport(), Qt.MouseButton.LeftButton, pos=area.adjusted(0, 0, -9, -9).bottomRight().toPoint()
    )
    assert "Classes of <b>x</b>" in texts(view)
    row = next(each.area.center().y() for each in drawn_texts(view) if each.text == "5")
    assert colour_at(view, 0.8 * view.width(), row).name() == DARK.green


@pytest.mark.parametrize("title", TITLES)
def test_an_empty_view_says_why(qtbot, title):
    assert shows(view_of(qtbot, resting(TEN_TWENTY, 2), title), "at this time. It needs")
    bed = resting(TEN_TWENTY)
    view = view_of(qtbot, bed, title)
    assert not shows(view, "It needs")
    bed.history.details, bed.history.latest = {}, replace(bed.history.latest, channel_values={}, signal=None)
    assert shows(view, "Waiting for the signal")
    bed = resting(TEN_TWENTY)
    bed.history.status = Status.LOST
    view = view_of(qtbot, bed, title)
    assert shows(view, "No present value: stream lost") and not shows(view, "(Hz)")


@pytest.mark.parametrize(
    ("title", "measures", "reason"),
    [
        ("ACW-0 against alpha", SHOWN, "needs 16 EEG channels, and has 1"),
        ("Channel maps", SHOWN, "more than one channel"),
        ("Spectral patterns", SHOWN[:1], "does not run the measure patterns"),
    ],
)
def test_a_view_that_can_never_fill_says_so(qtbot, title, measures, reason):
    assert shows(view_of(qtbot, analysed(power_law(3), ["Fp1"], measures), title), reason)


def test_hidden_views_cost_nothing(qtbot, monkeypatch):
    calls = []
    monkeypatch.setattr(planes, "_plot_plane", lambda *_: calls.append("plane"))
    monkeypatch.setattr(maps, "_scalp_of", lambda _: calls.append("scalp"))
    bed = resting(TEN_TWENTY, 8)
    window = view_of(qtbot, bed, "FRIE plane").window()
    assert set(calls) == {"plane"}
    window.open_page("Autocorrelation")
    calls.clear()
    bed.run(2)
    painted(window)
    assert not calls


@pytest.mark.parametrize(
    ("labels", "size"),
    [
        (["EEG Frontal"], (1366, 768)),
        (TEN_TWENTY, (1366, 768)),
        (TEN_TWENTY, (960, 560)),
        ([f"ECOG_RIGHT_{index}" for index in range(16)], (1366, 768)),
        ([f"G{index}" for index in range(64)], (1920, 1080)),
    ],
)
def test_no_text_overlaps_or_is_cut(qtbot, labels, size):
    bed = resting(labels)
    bed.history.shifts = (rescaled_shift(),)
    window = opened(qtbot, LiveWindow(bed), size)
    for number, title in enumerate(TITLES, 5):
        press(window, f"F{number}")
        assert window.page.view.title == title
        (view,) = painted(window.page.view)
        assert_legible(view)
