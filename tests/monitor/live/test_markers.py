import pytest

from monitor.live.recording import tracks
from monitor.lsl.inlet import Inlet
from tests.support.live import assert_analysis_repeats, delivered, eeg, events, raw_streams, trends, watching
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import wait_until


def marker_outlet(dtype="string"):
    return PlainOutlet(1, 0, kind="Markers", dtype=dtype)


def test_early_late_silent_and_own_markers_join_the_events_and_the_recording(tmp_path):
    out = tmp_path / "live"
    outlet, early, silent = PlainOutlet(), marker_outlet(), marker_outlet()
    with outlet, early, silent, watching(outlet, out, beside=[early, silent]) as live:
        assert early.has_client()  # before the EEG, for senders that start on their first client
        early.say("=1+1 <b>µ</b>", 1002.5)
        outlet.push(eeg(10))
        with marker_outlet("int32") as late:
            wait_until(late.has_client)
            late.say(7, 1004.0)
            outlet.push(eeg(10))
            delivered(live, outlet)
            live.mark("eyes open", ago_s=6)
            wait_until(lambda: outlet.push(eeg(1)) or delivered(live, outlet) or len(events(live, "marker")) == 3)
    times = {event.text: event.time_s for event in events(live, "marker")}
    assert times["=1+1 <b>µ</b>"] == pytest.approx(2.5, abs=0.01)
    assert times["7"] == pytest.approx(4, abs=0.01)
    assert 13.9 < times["eyes open"] < 18
    recorded = {stream["info"]["name"][0]: len(stream["time_stamps"]) for stream in raw_streams(out)[1:]}
    assert recorded == {early.name: 1, silent.name: 0, late.name: 1, "wakewatch-marks": 1}
    assert_analysis_repeats(out)


def test_the_baseline_is_set_under_the_users_own_marker(tmp_path):
    with PlainOutlet() as outlet, watching(outlet, tmp_path, config={"baseline": {"marker": "rest"}}) as live:
        outlet.push(eeg(70))
        delivered(live, outlet)
        live.set_baseline()
        wait_until(lambda: outlet.push(eeg(1)) or delivered(live, outlet) or live.history.baseline)
    assert live.history.baseline.means["alpha_hz"] == pytest.approx(10, abs=0.2)


def test_markers_on_another_epoch_are_reported(tmp_path):
    with PlainOutlet() as outlet, marker_outlet() as notes, watching(outlet, tmp_path, beside=[notes]) as live:
        notes.say("note", 7e4)
        outlet.push(eeg(3), start=1.7e9)
        wait_until(lambda: outlet.push(eeg(1)) or delivered(live, outlet) or events(live, "marker"))
    assert any("another clock" in event.text for event in events(live, "warning"))


def test_markers_from_another_clock_are_moved_by_the_offsets(tmp_path, monkeypatch):
    out = tmp_path / "live"
    monkeypatch.setattr(Inlet, "clock_offset", lambda inlet: 20.0 if inlet.found.is_signal else -300.0)
    with PlainOutlet() as outlet, marker_outlet() as notes, watching(outlet, out, beside=[notes]) as live:
        notes.say("far", 1322.0)
        wait_until(lambda: outlet.push(eeg(1)) or delivered(live, outlet) or events(live, "marker"))
    assert events(live, "marker")[0].time_s == pytest.approx(2.0)
    assert_analysis_repeats(out)


def test_a_clock_that_never_answers_holds_nothing_up(tmp_path, monkeypatch):
    import pylsl

    def hanging(_, timeout):
        assert timeout == 0
        raise pylsl.util.TimeoutError

    monkeypatch.setattr(pylsl.StreamInlet, "time_correction", hanging)
    monkeypatch.setattr(tracks, "OFFSET_TIMEOUT_S", 0.1)
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        outlet.push(eeg(10))
        wait_until(lambda: any("unsynchronised" in event.text for event in events(live, "warning")))
        delivered(live, outlet)
    assert trends(tmp_path).alpha_hz.iloc[-1] == pytest.approx(10, abs=0.2)
