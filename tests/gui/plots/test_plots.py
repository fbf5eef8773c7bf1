"""Binning, axes, colours and tones."""

import sys
import types
import wave
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QApplication

from dsp.frames import Column, Event
from gui.drawing.event_index import EventIndex
from gui.drawing.theme import DARK, LIGHT
from gui.plots.plot import round_limits
from gui.plots.trend import Bins
from gui.widgets.sound import AlarmSound, _media_devices
from gui.windows.live import LiveWindow
from monitor.live.sound import TONES, write_tone
from tests.gui.screen import COLUMNS, Bed, assert_legible, drawn_texts, opened, painted


@given(st.integers(0, 5000), st.floats(0, 4000), st.floats(300, 5000), st.integers(20, 900))
def test_bins_cover_the_view_and_hold_numpys_median(n_rows, start_s, span_s, max_count):
    values = np.random.default_rng(n_rows).normal(size=n_rows)
    values[values > 1] = np.nan
    bins = Bins.over(start_s, start_s + span_s, n_rows, max_count)
    assert bins.first <= start_s
    assert bins.first + bins.count * bins.width >= min(n_rows, start_s + span_s)
    assert bins.count <= max_count + 3
    for index, median in list(enumerate(bins.quantiles(values, 0.5)[0]))[:: max(1, bins.count // 5)]:
        part = values[bins.first + index * bins.width :][: bins.width]
        part = part[np.isfinite(part)]
        assert median == np.quantile(part, 0.5, method="nearest") if part.size else np.isnan(median)


@given(st.floats(-1e9, 1e9), st.floats(0, 1e9))
def test_round_limits_hold_their_data(low, width):
    first, last = round_limits(low, low + width)
    slack = (last - first) * 1e-5
    assert first - slack <= low <= low + width <= last + slack


def test_a_trends_axis_has_two_legible_ticks_or_more_whatever_its_range(qtbot, tmp_path):
    bed = Bed(tmp_path, (*COLUMNS, Column("odd"))).run(5)
    window = opened(qtbot, LiveWindow(bed))
    (trend,), random = painted(window.bedside.rows["odd"].right), np.random.default_rng(0)
    for low, width in random.normal(size=(200, 2)) * 10.0 ** random.integers(-4, 5, (200, 2)):
        trend.fit_axis(trend.snapshot, np.array([low, low + width]))
        assert len({each.text for each in drawn_texts(trend)}) >= 2
        assert_legible(trend)


def contrast(one, other):
    """As WCAG 2 defines it."""
    rgb = np.array([QColor(colour).getRgbF()[:3] for colour in (one, other)])
    luminance = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4) @ [0.2126, 0.7152, 0.0722]
    return (luminance.max() + 0.05) / (luminance.min() + 0.05)


@pytest.mark.parametrize("theme", [DARK, LIGHT], ids=["dark", "light"])
def test_text_stands_out_from_its_ground(theme):
    for name in ("text", "muted", "blue", "green", "orange", "pink", "yellow", "red"):
        assert contrast(getattr(theme, name), theme.panel) >= 4.5, name
    assert contrast(theme.faint, theme.panel) >= 3
    assert all(contrast(*theme.alarm_colours(priority)) >= 4.5 for priority in TONES)


@pytest.mark.parametrize("tone", TONES.values(), ids=TONES)
def test_a_tone_has_its_pitch_and_pulses(tone, tmp_path):
    write_tone(tone, tmp_path / "tone.wav")
    with wave.open(str(tmp_path / "tone.wav")) as file:
        samples, rate_hz = np.frombuffer(file.readframes(10**6), "<i2"), file.getframerate()
    assert np.abs(np.fft.rfft(samples)).argmax() * rate_hz / len(samples) == pytest.approx(tone.pitch_hz, abs=5)
    assert (np.diff(np.flatnonzero(samples)) > 1000).sum() + 1 == len(tone.onsets_s)


@pytest.mark.parametrize("audio", ["working", "no device", "no library"])
def test_a_tone_repeats_until_silenced_and_falls_back_to_the_beep(qapp, monkeypatch, audio):
    now, heard = [0.0], []

    class Effect:
        Status = types.SimpleNamespace(Error="error")
        __init__ = setSource = stop = status = staticmethod(lambda *_: None)

        def play(self):
            heard.append(("tone", now[0]))

    speaker = types.SimpleNamespace(isNull=lambda: audio != "working", id=lambda: b"speaker")
    devices = types.SimpleNamespace(defaultAudioOutput=lambda: speaker)
    library = None if audio == "no library" else types.SimpleNamespace(QSoundEffect=Effect, QMediaDevices=devices)
    monkeypatch.setitem(sys.modules, "PyQt6.QtMultimedia", library)
    monkeypatch.setattr("gui.widgets.sound._media_devices", _media_devices.__wrapped__)
    monkeypatch.setattr(QApplication, "platformName", lambda: "xcb")
    monkeypatch.setattr(QApplication, "beep", lambda: heard.append(("beep", now[0])))
    sound = AlarmSound(lambda: now[0])
    for now[0] in range(30):
        sound.update("HIGH" if 2 <= now[0] < 14 else None)
    sound.close()
    assert heard == [("tone" if audio == "working" else "beep", time_s) for time_s in (2, 7, 12)]
    assert sound.no_speaker == (audio != "working")


def test_a_flood_of_markers_and_gaps_is_thinned_but_hides_no_alert():
    index, times_s = EventIndex(), np.arange(0, 1000, 0.1).tolist()
    events = [Event(time_s, kind, "", 0.05) for time_s in times_s for kind in ("marker", "gap")]
    index.update(SimpleNamespace(events=[*events, Event(500.01, "emergence")]))
    drawn, gaps = index.spaced_flags(100, 900, 10), list(index.gaps_between(100, 900, 10))
    assert [event.kind for event in drawn].count("emergence") == 1
    assert 78 <= len(drawn) <= 83
    assert 78 <= len(gaps) <= 83
    assert all(any(start <= time_s <= end for start, end in gaps) for time_s in times_s[1000:9000:37])
