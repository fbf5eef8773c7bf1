"""What happens to a live case besides its EEG: corrections, outages, other devices and the computer."""

import logging
import time
from collections import namedtuple
from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
import wakepy

import wakewatch
from dsp.frames import Event
from monitor.files.folder.reader import open_session
from monitor.live import computer
from monitor.live.recording import acquisition
from monitor.lsl.library import load_pylsl
from monitor.session import marks
from monitor.session.alarms import AlarmSettings
from tests.monitor.files.readers.making import rhythm
from tests.support.live import (
    QUICK,
    alarm_keys,
    assert_folder_repeats,
    assert_recorded,
    delivered,
    eeg,
    events,
    raw_streams,
    send_patient,
    stored_events,
    trends,
    watching,
)
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import invoke, wait_until


def send(outlet, live, seconds, until_s, **when):
    outlet.push(eeg(seconds, seed=until_s), **when)
    wait_until(lambda: live.history.duration_s >= until_s)


def test_a_moved_mark_a_channel_turned_off_new_limits_and_a_resume_are_analysed_again_as_shown(tmp_path):
    out, config = tmp_path / "case", {"baseline": {"length_s": 5}}
    with PlainOutlet() as outlet:
        with watching(outlet, out, config=config) as live:
            send(outlet, live, 20, 20)
            live.mark("baseline", ago_s=2)
            live.mark("slip", ago_s=1)
            live.set_channel("E2", on=False)
            live.alarms.ask_for_limits(AlarmSettings(limits=({"column": "lz", "above": 0, "for_s": 1},)))
            wait_until(lambda: events(live, "limits"))
            send(outlet, live, 10, 30)
            baseline, slip = live.history.marks()
            live.act(marks.removal(slip), marks.removal(baseline), marks.addition(replace(baseline, time_s=15)))
            live.alarms.acknowledge()
            live.alarms.pause_audio()
            wait_until(lambda: events(live, "audio_paused"))
        open_session(out).add_note(3, "added in review")
    with PlainOutlet(name=outlet.name) as again, watching(again, out, config=config, resume=True) as live:
        send(again, live, 10, 45, start=1035)
        assert ("limit_1_above", True) in [(alarm.key, alarm.acknowledged) for alarm in live.alarms.active()]
        live.set_channel("E2", on=True)
        wait_until(lambda: events(live, "channel_on"))
        send(again, live, 5, 50)

    table, history = trends(out), open_session(out).history
    assert table.good_channels.tolist() == [2] * 20 + [1] * 10 + [0] * 5 + [1] * 10 + [2] * 5
    assert set(table.quality[20:30]) == {1}
    assert [(mark.time_s, mark.text) for mark in history.marks()] == [(3, "added in review"), (15, "baseline")]
    assert [event.text for event in stored_events(out, "marker")] == ["baseline", "slip"]
    assert (history.baseline.start_s, history.baseline.end_s, stored_events(out, "artefact")) == (10, 15, [])
    repeated = assert_folder_repeats(out)
    assert open_session(repeated).history.baseline == history.baseline
    kinds = ("alarm", "limits", "acknowledged", "audio_paused", "channel_off", "channel_on", "resumed")
    assert stored_events(repeated, *kinds) == stored_events(out, *kinds)
    assert {event.kind for event in stored_events(out, *kinds)} == set(kinds)
    assert (repeated / "notes.csv").read_bytes() == (out / "notes.csv").read_bytes()
    assert invoke("export", out, "--out", tmp_path / "a_raw.fif").exit_code == 0
    notes = mne.io.read_raw_fif(tmp_path / "a_raw.fif", verbose="error").annotations
    assert [note["onset"] for note in notes if note["description"] in ("baseline", "slip")] == [15]


def test_after_a_resume_the_score_has_the_patients_past_and_the_alert_comes_once(tmp_path):
    out, pieces = tmp_path / "case", ((0, 200), (210, 400), (410, 440))
    for start_s, end_s in pieces:
        with (
            PlainOutlet(name="patient", labels=["Fp1", "Fp2"]) as outlet,
            watching(outlet, out, measures="emergence", resume=start_s > 0) as live,
        ):
            send_patient(outlet, start_s, end_s)
            wait_until(lambda live=live, end_s=end_s: live.history.duration_s == end_s)
            if start_s == 210:
                assert "emergence" in alarm_keys(live)
                live.alarms.acknowledge()
    # The outlet is silent after its one push, which a slow computer has time to notice.
    assert {alarm.key for alarm in live.alarms.active() if not alarm.acknowledged} <= {"stream_lost"}
    repeated = assert_folder_repeats(out)
    assert len(stored_events(out, "emergence")) == 1
    assert stored_events(out, "state", "emergence") == stored_events(repeated, "state", "emergence")


def test_a_sender_that_returns_on_another_clock_leaves_a_gap_by_the_monitors_clock(tmp_path, monkeypatch):
    skipped = [0.0]  # so that the test need not wait out the outage
    monkeypatch.setattr(acquisition, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + skipped[0]))
    with PlainOutlet() as first, watching(first, tmp_path / "case") as live:
        send(first, live, 10, 10, start=60_000)
        left_at, skipped[0] = time.monotonic(), 10.0
        first.close()
        with PlainOutlet(name=first.name) as second:
            wait_until(lambda: second.has_client() and events(live, "stream_lost"))
            away_s = time.monotonic() - left_at + 10
            second.push(eeg(0.02), start=10_000)
            wait_until(lambda: live.n_samples > 2500)
            second.push(eeg(10))
            (gap,) = wait_until(lambda: events(live, "gap"))
            wait_until(lambda: live.n_samples == 5005)
    assert (gap.time_s, gap.duration_s) == (10, pytest.approx(away_s, abs=1))
    assert not events(live, "warning")
    assert_recorded(raw_streams(tmp_path / "case")[0], first, second)
    assert_folder_repeats(tmp_path / "case")


def test_a_resume_on_another_clock_is_timed_by_the_wall_clock(tmp_path):
    out = tmp_path / "case"
    with PlainOutlet() as first, watching(first, out) as live:
        send(first, live, 5, 5, start=60_000)
    since = live.history.silent_since
    earlier = since.fromtimestamp(since.timestamp() - 40, since.tzinfo)
    stamps = (each.isoformat(timespec="milliseconds") for each in (since, earlier))
    (out / "summary.json").write_text((out / "summary.json").read_text().replace(*stamps))
    with PlainOutlet(name=first.name) as second, watching(second, out, resume=True) as live:
        away_s = time.time() - earlier.timestamp()
        second.push(eeg(0.02), start=7)
        wait_until(lambda: live.n_samples)
        send(second, live, 5, 49)
    assert [gap.duration_s for gap in stored_events(out, "gap")] == [pytest.approx(away_s, abs=1.5)]
    assert_folder_repeats(out)


def test_the_time_that_the_computer_slept_is_a_gap_though_the_stamps_hide_it(tmp_path, monkeypatch):
    slept_s = [0.0]
    monkeypatch.setattr(acquisition, "slept_s", lambda: slept_s[0])
    with PlainOutlet() as outlet, watching(outlet, tmp_path / "case") as live:
        send(outlet, live, 5, 5, start=load_pylsl().local_clock() - 5)
        slept_s[0] = 100.0
        send(outlet, live, 5, 110)
    assert [(gap.time_s, gap.duration_s) for gap in events(live, "gap")] == [(5, 100)]
    assert_folder_repeats(tmp_path / "case")


def test_a_live_streams_scaling_factor_is_applied(tmp_path):
    with PlainOutlet(scaling_factor="0.1") as outlet, watching(outlet, tmp_path / "case", measures="spectrum") as live:
        outlet.push(10 * rhythm(12, 250, 2).T, start=1000)
        delivered(live, outlet)
    assert wakewatch.load(tmp_path / "case").trends["alpha_uv2"].median() == pytest.approx(200, rel=0.05)


def test_a_sleep_that_the_stamps_show_is_not_counted_twice(tmp_path, monkeypatch):
    slept_s = [0.0]
    monkeypatch.setattr(acquisition, "slept_s", lambda: slept_s[0])
    monkeypatch.setattr(acquisition, "_lsl_lead_s", lambda: slept_s[0])  # as on macOS
    with PlainOutlet() as outlet, watching(outlet, tmp_path / "case") as live:
        send(outlet, live, 5, 5, start=(start := load_pylsl().local_clock() - 5))
        slept_s[0] = 100.0
        send(outlet, live, 5, 110, start=start + 105)
    assert [(gap.time_s, gap.duration_s) for gap in events(live, "gap")] == [(5, pytest.approx(100, abs=0.01))]


def test_an_index_that_appears_in_mid_case_is_whole_in_the_recording_and_in_signals(tmp_path):
    out, values = tmp_path / "case", np.arange(40.5, 60.5, dtype=np.float32)[:, None]
    with PlainOutlet() as outlet, watching(outlet, out, measures=f"{QUICK},emergence") as live:
        send(outlet, live, 10, 10)
        with (
            PlainOutlet(1, 1, name="=index$", kind="Index", labels=["BIS"]) as index,
            PlainOutlet(1, 500, name="heart", kind="ECG") as heart,
            PlainOutlet(1, 8000, kind="Audio") as audio,
            PlainOutlet(1, 30, kind="VideoRaw") as video,
            PlainOutlet() as other_bed,
            PlainOutlet(1, 1, name=f"{other_bed.name}-pump", kind="Pump") as other_pump,
            PlainOutlet(1, 1, kind="wakewatch-trends") as published,
        ):
            wait_until(lambda: index.has_client() and heart.has_client() and len(live.case._reconnector.side) >= 2)
            index.push(values, start=1010)
            heart.push(eeg(20, 1, 500), start=1010)
            outlet.push(eeg(20))
            wait_until(lambda: sum(len(signal.values) for signal in live.history.signals()) == 20)
            wait_until(lambda: live.history.duration_s == 30)
            live.stop()
            assert not any(each.has_client() for each in (audio, video, other_bed, other_pump, published))
    streams = {stream["info"]["name"][0]: stream for stream in raw_streams(out)}
    for each in (outlet, index, heart):
        assert_recorded(streams[each.name], each)
    signals = pd.read_csv(out / "signals.csv")
    assert (list(signals), set(signals.stream), set(signals.channel)) == (
        ["time_s", "stream", "channel", "value"], {"'=index$"}, {"BIS"},
    )  # fmt: skip
    assert (signals.value.tolist(), signals.time_s.round(2).tolist()) == (values.ravel().tolist(), list(range(10, 30)))
    assert not events(live, "marker") + events(live, "warning")
    pd.testing.assert_frame_equal(pd.read_csv(assert_folder_repeats(out) / "signals.csv"), signals)
    assert invoke("report", out).exit_code == 0
    assert "=index$/BIS" in (out / "report.html").read_text("utf-8")
    signals[["time_s", "value"]].to_csv(tmp_path / "index.csv", index=False)
    by_name, by_table = (invoke("evaluate", out, "--index", each, "--json") for each in ("bis", tmp_path / "index.csv"))
    assert (by_name.exit_code, by_name.stdout) == (0, by_table.stdout)
    assert "=index$/BIS" in invoke("evaluate", out, "--index", "psi").stderr


def test_a_setting_turns_the_other_devices_off(tmp_path):
    with (
        PlainOutlet() as outlet,
        PlainOutlet(1, 1, kind="Index") as index,
        watching(outlet, tmp_path, beside=[index], config={"input": {"other_streams": False}}) as live,
        PlainOutlet(1, 0, kind="Markers", dtype="string") as later,
    ):
        wait_until(later.has_client)  # so the search has passed over the index
        send(outlet, live, 2, 2)
        assert not index.has_client()
    assert not (tmp_path / "signals.csv").exists()


def test_a_disk_that_will_not_last_raises_an_alarm_in_good_time(tmp_path, monkeypatch):
    hours, usage = [3.0], namedtuple("usage", "free")
    monkeypatch.setattr(computer, "DISK_EVERY_S", 0)
    monkeypatch.setattr(computer.shutil, "disk_usage", lambda _: usage(hours[0] * 3600 * (250 * 17 + 1000)))
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        for hours[0], expected in ((3, {"disk_low"}), (0.4, {"disk_nearly_full"}), (9, set())):
            wait_until(lambda expected=expected: {key for key in alarm_keys(live) if "disk" in key} == expected)
    assert [event.text.split(".")[0] for event in events(live, "warning")] == [
        f"The disk is full in about {minutes} min" for minutes in (180, 24)
    ]


@pytest.mark.parametrize("works", [True, False])
def test_the_computer_is_kept_awake_or_the_user_is_told(works, monkeypatch, caplog):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS" if works else "WAKEPY_FORCE_FAILURE", "1")
    warnings = []
    with caplog.at_level(logging.WARNING), computer.kept_awake(warnings.append):
        assert wakepy.current_mode().name == "keep.presenting"
    assert (len(warnings), wakepy.modecount(), caplog.records) == (not works, 0, [])


def test_marks_are_corrected_in_whatever_order_the_events_come():
    first, twin = Event(5, "marker", "a"), Event(5.01, "marker", "a")
    steps = [first, twin, marks.removal(twin), marks.addition(Event(9, "marker", "b"))]
    for order in (steps, steps[::-1]):
        corrected = marks.Marks()
        for event in order:
            corrected.add(event)
        assert corrected.current == [first, Event(9, "marker", "b")]
