"""A slow or failing part holds up no other."""

import errno
import os
import threading

import numba
import pytest

import wakewatch
from monitor.files.xdf import XdfWriter
from monitor.live import analysis, health, recorder
from monitor.live.analysis import COMPILING
from monitor.session.history import Status
from tests.support.live import (
    alarm_keys,
    assert_analysis_repeats,
    assert_recorded,
    delivered,
    eeg,
    events,
    raw_streams,
    trends,
    watching,
)
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import wait_until


@pytest.fixture
def gate():
    return threading.Event()


def analysed_s(live):
    return live.history.latest.time_s if live.history.latest else 0


def test_slow_dsp_says_so_and_catches_up_while_recording_goes_on(tmp_path, monkeypatch, gate):
    monkeypatch.setattr(analysis, "BEHIND_S", 0.5)
    out, samples = tmp_path / "live", eeg(10)
    with PlainOutlet() as outlet, watching(outlet, out, listener=lambda _: gate.wait(60)) as live:
        # A lag from loading the kernels is expected, and gets no warning.
        wait_until(lambda: live._analysis._prepared and "behind" not in alarm_keys(live))
        for part in (samples[:500], samples[500:]):
            outlet.push(part)
            delivered(live, outlet)
        wait_until(lambda: "behind" in alarm_keys(live) and (out / "raw.xdf").stat().st_size > samples.nbytes)
        assert live.history.stale
        gate.set()
        wait_until(lambda: analysed_s(live) == 10 and "behind" not in alarm_keys(live))
    assert any("behind" in event.text for event in events(live, "warning"))
    assert_recorded(raw_streams(out)[0], outlet)
    assert_analysis_repeats(out)


def test_a_mark_after_the_recording_is_refused_and_named_while_the_analysis_catches_up(tmp_path, gate):
    with PlainOutlet() as outlet, watching(outlet, tmp_path, duration_s=10, listener=lambda _: gate.wait(60)) as live:
        outlet.push(eeg(3))
        delivered(live, outlet)
        assert live.mark("in time")
        wait_until(lambda: not live._acquisition.marks._waiting)
        outlet.push(eeg(7))
        wait_until(live._ending.is_set)
        assert not live.mark("too late")
        gate.set()
    stored = wakewatch.load(tmp_path).events
    assert stored.query("kind == 'marker'").text.tolist() == ["in time"]
    assert any("not marked: too late" in text for text in stored.query("kind == 'warning'").text)


def test_past_its_buffer_dsp_skips_to_the_present_and_the_recording_is_whole(tmp_path, monkeypatch, gate):
    monkeypatch.setattr(analysis, "BACKLOG_BYTES", 50_000)
    with PlainOutlet() as outlet, watching(outlet, tmp_path, listener=lambda _: gate.wait(60)) as live:
        for seed in range(8):
            outlet.push(eeg(5, seed=seed))
            delivered(live, outlet)
            wait_until(lambda: analysed_s(live))
        gate.set()
    assert any("skips" in event.text for event in events(live, "warning"))
    assert events(live, "gap")
    assert len(trends(tmp_path)) == 40
    assert_recorded(raw_streams(tmp_path)[0], outlet)


def test_an_impatient_stop_leaves_the_analysis_and_keeps_the_recording(tmp_path, gate):
    with PlainOutlet() as outlet, watching(outlet, tmp_path, listener=lambda _: gate.wait(60)) as live:
        for seconds in (2, 20):
            outlet.push(eeg(seconds))
            delivered(live, outlet)
        live.ask_to_stop(patience_s=0)
        wait_until(lambda: live._analysis._ending)
        gate.set()
    assert any("ended before" in event.text for event in events(live, "warning"))
    assert len(trends(tmp_path)) <= 2
    assert_recorded(raw_streams(tmp_path)[0], outlet)


def test_a_hanging_disk_holds_up_neither_acquisition_nor_dsp(tmp_path, monkeypatch, gate):
    for name in ("sync", "write_samples"):
        method = getattr(XdfWriter, name)
        monkeypatch.setattr(XdfWriter, name, lambda *given, method=method: gate.wait(60) and method(*given))
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        outlet.push(eeg(10))
        wait_until(lambda: analysed_s(live) == 10, timeout_s=50)
        gate.set()
    assert_recorded(raw_streams(tmp_path)[0], outlet)


@pytest.mark.parametrize("freed", [True, False])
def test_a_full_disk_raises_an_alarm_and_monitoring_goes_on(tmp_path, monkeypatch, freed):
    drain, full = XdfWriter._drain, threading.Event()

    def failing(writer):
        if full.is_set():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        drain(writer)

    monkeypatch.setattr(XdfWriter, "_drain", failing)
    monkeypatch.setattr(recorder, "_RECOVERED_S", 0)
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        full.set()
        outlet.push(eeg(10))
        wait_until(lambda: "recording" in alarm_keys(live) and analysed_s(live) == 10)
        if freed:
            full.clear()
            wait_until(lambda: "recording" not in alarm_keys(live))
    assert any("raw.xdf" in event.text for event in events(live, "warning"))
    assert len(live.failures) == (0 if freed else 1)
    if freed:
        assert_recorded(raw_streams(tmp_path)[0], outlet)


def test_the_duration_is_exact_across_a_gap_however_fast_samples_come(tmp_path):
    with PlainOutlet() as outlet, watching(outlet, tmp_path, duration_s=15) as live:
        outlet.push(eeg(10))
        outlet.push(eeg(30), start=1100)
        assert live.finished.wait(60)
    assert trends(tmp_path).time_s.tolist() == list(range(1, 16))


def test_a_stream_that_only_trickles_shows_no_old_number(tmp_path, monkeypatch):
    monkeypatch.setattr(health, "OVERDUE_S", 0.5)
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        outlet.push(eeg(6))
        wait_until(lambda: analysed_s(live) == 6)
        wait_until(lambda: outlet.push(eeg(1)[:1]) or "overdue" in alarm_keys(live))
        assert live.history.stale
        wait_until(lambda: outlet.push(eeg(1)) or live.history.status == Status.LIVE)


def test_samples_are_recorded_while_the_kernels_compile_and_then_analysed_from_the_first(tmp_path, monkeypatch):
    compiled = threading.Event()

    def compile_slowly(*_):
        numba.njit(lambda: 1)()
        assert compiled.wait(60)

    monkeypatch.setattr("monitor.live.analysis.warm_up", compile_slowly)
    with PlainOutlet() as first, watching(first, tmp_path / "out") as live:
        first.push(eeg(5))
        wait_until(lambda: (tmp_path / "out/raw.xdf").stat().st_size > 1250 * 17)
        assert [alarm.text for alarm in wait_until(live.alarms.active)] == [COMPILING]
        first.close()
        with PlainOutlet(name=first.name) as restarted:
            wait_until(restarted.has_client)
            restarted.push(eeg(5), start=1005)
            delivered(live, first, restarted)
            assert analysed_s(live) == 0
            compiled.set()
            wait_until(lambda: analysed_s(live) == 10 and not live.alarms.active())
    assert_recorded(raw_streams(tmp_path / "out")[0], first, restarted)
    assert_analysis_repeats(tmp_path / "out")
    assert not events(live, "warning")


def test_ending_a_case_does_not_wait_for_the_compiler(tmp_path, monkeypatch):
    def compile_for_ever(*_):
        while True:
            numba.njit(lambda: 1)()

    monkeypatch.setattr("monitor.live.analysis.warm_up", compile_for_ever)
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        outlet.push(eeg(5))
        delivered(live, outlet)
    assert (live.failures, "wakewatch analyze" in events(live, "warning")[0].text) == ([], True)
    assert_recorded(raw_streams(tmp_path)[0], outlet)
