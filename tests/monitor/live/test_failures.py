"""Each thread of a live session is made to fail, over real LSL."""

import json
import threading
from contextlib import closing

import pytest

from monitor.files.xdf import XdfWriter
from monitor.live import guard
from monitor.live.analysis import health
from monitor.live.computer import DiskWatch
from monitor.live.log import SessionLog
from monitor.live.publisher import Publisher
from monitor.live.recording.acquisition import Acquisition
from monitor.live.recording.reconnector import Reconnector
from monitor.live.recording.recorder import Recorder
from monitor.live.recording.tracks import UserMarks
from monitor.lsl.inlet import Inlet
from monitor.session.alarms import Priority
from monitor.session.history import Status
from monitor.session.session import Session
from tests.support.faults import Fault
from tests.support.live import (
    alarm_keys,
    assert_folder_repeats,
    assert_recorded,
    delivered,
    eeg,
    events,
    raw_streams,
    send_patient,
    trends,
    watching,
)
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import wait_until


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(guard, "RETRY_S", 0.01)


def send_and_show(live, outlet):
    """Send until a new second shows as live."""
    shown = live.history.latest
    wait_until(lambda: outlet.push(eeg(0.2)) or (live.history.latest is not shown and not live.history.stale))


def log_of(out):
    return (out / "session.log").read_text("utf-8")


def test_each_job_that_fails_raises_its_alarm_and_recovers_with_no_sample_lost(tmp_path, monkeypatch):
    faults = (
        # the alarm, what fails, and whether the numbers go on meanwhile
        ("receiving", Inlet, "pull", False),
        ("receiving", Acquisition, "step", False),
        ("supervising", DiskWatch, "check", False),
        ("reconnecting", Reconnector, "_forget_gone", True),
        ("recorder", Recorder, "_batch", True),
        ("recorder", Recorder, "_put_back", True),
        ("markers", Inlet, "clock_offset", True),
        ("publishing", Publisher, "status", True),
        ("publishing", Publisher, "__call__", True),
        ("logging", SessionLog, "_end_period", True),
    )
    monkeypatch.setattr("monitor.live.log.PERIOD_S", 0)
    monkeypatch.setattr("monitor.live.recording.tracks.OFFSET_EVERY_S", 0)
    monkeypatch.setattr("monitor.live.recording.recorder.SYNC_EVERY_S", 0.05)
    with (
        PlainOutlet() as outlet,
        watching(outlet, tmp_path) as live,
        closing(Publisher(live.history, live.alarms, "bed", live.guard)) as publisher,
    ):
        live.listeners.append(publisher)
        send_and_show(live, outlet)
        for key, owner, method, goes_on in faults:
            monkeypatch.setattr(guard, "RECOVERED_S", 60)
            fault = Fault(monkeypatch, owner, method)
            wait_until(lambda key=key: outlet.push(eeg(0.2)) or key in alarm_keys(live))
            assert all(alarm.technical for alarm in live.alarms.active())
            if goes_on:
                send_and_show(live, outlet)
            else:
                wait_until(lambda: live.history.stale)
                assert (publisher.status().status, publisher.status().quality) == (Status.WAITING, None)
                assert key in {alarm.key for alarm in publisher.status().alarms}
            fault.on = False
            monkeypatch.setattr(guard, "RECOVERED_S", 0.05)
            wait_until(lambda key=key: key not in alarm_keys(live))
            send_and_show(live, outlet)
        delivered(live, outlet)
    assert len(set(live.failures)) == len({key for key, *_ in faults})
    assert set(live.failures) <= {event.text for event in events(live, "warning")}
    assert log_of(tmp_path).count("Traceback") >= len(faults)
    assert_recorded(raw_streams(tmp_path)[0], outlet)


def test_when_receiving_stays_dead_the_alarm_stays_and_the_session_closes_whole(tmp_path, monkeypatch):
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        send_and_show(live, outlet)
        delivered(live, outlet)
        fault = Fault(monkeypatch, Acquisition, "step", SystemExit)
        wait_until(lambda: fault.failures > 3)
        assert (live.alarms.sounding(), live.finished.is_set()) == (Priority.HIGH, False)
    assert live.history.stale
    assert live.failures == ["Receiving stopped (SystemExit: provoked). raw.xdf may lack samples."]
    assert_recorded(raw_streams(tmp_path)[0], outlet)
    wait_until(lambda: live.case.guard not in [getattr(thread, "guard", None) for thread in threading.enumerate()])


def test_the_analysis_outlives_the_recording_and_the_markers(tmp_path, monkeypatch):
    Fault(monkeypatch, XdfWriter, "write_samples")
    monkeypatch.setattr(UserMarks, "take", lambda *_: (1 / 0 for _ in "x"))
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        outlet.push(eeg(6))
        wait_until(lambda: {"recorder", "markers"} <= alarm_keys(live))
        outlet.push(eeg(6))
        delivered(live, outlet)
    assert len(trends(tmp_path)) == 12
    assert len(live.failures) == 2
    assert not any("disk" in text for text in live.failures)


def test_a_failed_analysis_begins_afresh_from_the_recording_and_alerts(tmp_path, monkeypatch):
    out = tmp_path / "case"
    with PlainOutlet() as outlet, watching(outlet, out, measures="emergence") as live:
        send_patient(outlet, 0, 200)
        wait_until(lambda: live.history.duration_s == 200)
        fault = Fault(monkeypatch, Session, "feed")
        send_patient(outlet, 200, 400)
        wait_until(lambda: "analysis" in alarm_keys(live) and live.history.stale)
        assert live.alarms.sounding() == Priority.HIGH
        fault.on = False
        wait_until(lambda: "emergence" in alarm_keys(live))
    assert "ZeroDivisionError" in live.failures[0]
    assert_recorded(raw_streams(out)[0], outlet)
    assert_folder_repeats(out)


def test_an_analysis_that_stays_broken_leaves_the_case_unfinished_and_the_recording_whole(tmp_path, monkeypatch):
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        send_and_show(live, outlet)
        fault = Fault(monkeypatch, Session, "feed")
        outlet.push(eeg(5))
        wait_until(lambda: fault.failures > 3)
        delivered(live, outlet)
    assert (live.history.stale, "analysis" in alarm_keys(live)) == (True, True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["finished"], int(summary["duration_s"])) == (False, len(trends(tmp_path)))
    assert "The analysis failed" in (tmp_path / "events.csv").read_text()
    assert_recorded(raw_streams(tmp_path)[0], outlet)


def test_threads_that_hang_show_no_old_number_and_do_not_hold_up_the_end(tmp_path, monkeypatch):
    gate, hanging = threading.Event(), set()
    monkeypatch.setattr(health, "OVERDUE_S", 0.2)
    try:
        with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
            send_and_show(live, outlet)
            monkeypatch.setattr(guard, "HUNG_S", 0.1)
            for owner, name in (
                (Acquisition, "step"),
                (Recorder, "_put_back"),
                (Reconnector, "_forget_gone"),
            ):
                monkeypatch.setattr(owner, name, lambda *_, name=name, **__: hanging.add(name) or gate.wait())
            wait_until(lambda: len(hanging) == 3 and "overdue" in alarm_keys(live))
            assert live.history.stale
    finally:
        gate.set()
    assert {job.key for job in live.case.guard.messages} >= {"receiving", "recorder", "reconnecting"}
