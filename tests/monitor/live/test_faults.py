"""Whatever the sender does, every sample received is kept and no number is invented."""

import signal
from types import SimpleNamespace

import numpy as np
import pytest

from monitor.files.xdf import parse_description
from monitor.live.recording import reconnector
from monitor.session.history import Status
from tests.support.live import (
    alarm_keys,
    assert_analysis_repeats,
    assert_recorded,
    delivered,
    eeg,
    events,
    raw_streams,
    sender_process,
    trends,
    watching,
)
from tests.support.plain_outlet import PlainOutlet, counting
from tests.support.running import wait_until


def test_a_gap_a_clock_step_and_a_restart(tmp_path):
    out = tmp_path / "live"
    with PlainOutlet() as first, watching(first, out) as live:
        first.push(eeg(12), start=1000)
        first.push(eeg(12, seed=1), start=1015)
        first.push(eeg(12, seed=2), start=500)
        delivered(live, first)
        first.close()
        with PlainOutlet(name=first.name) as second:
            wait_until(second.has_client)
            second.push(eeg(12, seed=3), start=517)
            delivered(live, first, second)
            wait_until(lambda: live.history.status == Status.LIVE)
    assert [(gap.time_s, gap.duration_s) for gap in events(live, "gap")] == [(12, 3), (39, 5)]
    outage = [(event.kind, event.time_s) for event in live.history.events if "stream" in event.kind][-2:]
    assert outage == [("stream_lost", 39), ("stream_back", 44)]
    table = trends(out).set_index("time_s")
    assert len(table) == 56
    assert table.alpha_hz.loc[[13, 14, 15, 40, 44]].isna().all()
    assert table.alpha_hz.loc[[12, 27, 56]].notna().all()
    (stream,) = raw_streams(out)
    assert_recorded(stream, first, second)
    assert_analysis_repeats(out)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
def test_a_paused_and_a_killed_sender_show_as_lost(tmp_path):
    with sender_process("frail") as sender, watching("frail", tmp_path) as live:
        wait_until(lambda: live.history.status == Status.LIVE)
        sender.send_signal(signal.SIGSTOP)
        wait_until(lambda: "stream_lost" in alarm_keys(live))
        assert live.history.status == Status.LOST
        assert live.history.stale
        sender.send_signal(signal.SIGCONT)
        wait_until(lambda: live.history.status == Status.LIVE)
        assert "stream_lost" not in alarm_keys(live)
        sender.kill()
        wait_until(lambda: live.history.status == Status.LOST)
    assert len(events(live, "stream_lost")) == len(events(live, "stream_back")) + 1 >= 2
    assert not events(live, "gap")
    np.testing.assert_array_equal(raw_streams(tmp_path)[0]["time_series"], counting(0, live.n_samples))


def test_a_changed_return_is_recorded_but_not_mixed_in(tmp_path):
    out = tmp_path / "live"
    with PlainOutlet(source_id="amp") as first, watching(first, out) as live:
        first.push(eeg(8))
        delivered(live, first)
        first.close()
        with PlainOutlet(name=first.name, rate_hz=500, source_id="amp") as changed:
            wait_until(changed.has_client)
            changed.push(eeg(4, rate_hz=500), start=1010)
            wait_until(lambda: any("500 Hz instead of 250" in alarm.text for alarm in live.alarms.active()))
            assert live.history.status == Status.LOST
            with PlainOutlet(name=first.name, source_id="amp") as restored:
                wait_until(restored.has_client)
                restored.push(eeg(8), start=1020)
                delivered(live, first, restored)
    assert any("not analysed" in event.text for event in events(live, "warning"))
    assert trends(out).alpha_hz[8:20].isna().all()
    analysed, kept = raw_streams(out)
    assert_recorded(analysed, first, restored)
    assert_recorded(kept, changed)
    assert_analysis_repeats(out)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ("<channel_count>2<", "3 channels instead of 2"),
        ("<label>Fz<", "other channel labels ('Cz' instead of 'Fz')"),
        ("<unit>uV<", "other channel units ('mV' instead of 'uV')"),
        ("<nothing>", None),
    ],
)
def test_what_counts_as_changed(change, difference):
    xml = (
        "<info><name>a</name><channel_count>2</channel_count><nominal_srate>250</nominal_srate>"
        "<desc><channels><channel><label>Fz</label><unit>uV</unit></channel></channels></desc></info>"
    )
    changed = xml.replace(change, change.replace("2", "3").replace("Fz", "Cz").replace("uV", "mV"))
    before, after = (SimpleNamespace(sample_format="float32", info=parse_description(text)) for text in (xml, changed))
    assert reconnector.difference(after, before) == difference


def test_another_amplifier_of_the_same_name_is_never_taken_for_ours(tmp_path, monkeypatch):
    with PlainOutlet(name="twin") as one, PlainOutlet(name="twin") as other:
        monkeypatch.setattr("tests.support.live.found", both_twins)
        with watching("twin", tmp_path, duration_s=4) as live:
            ours, theirs = wait_until(lambda: (one, other) if one.has_client() else other.has_client() and (other, one))
            ours.push(eeg(1))
            delivered(live, ours)
            ours.close()
            assert live.finished.wait(60)  # while the stream is lost, the wall clock counts
            assert not theirs.has_client()
    assert len(trends(tmp_path)) == 1


def test_a_stream_of_the_same_name_does_not_take_over_between_long_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(reconnector, "LOST_S", 600)
    with PlainOutlet() as ours, watching(ours, tmp_path) as live, PlainOutlet(name=ours.name) as theirs:
        inlet = live.case._reconnector.eeg
        wait_until(theirs.has_client)
        theirs.push(eeg(1, seed=1))
        silent_s = inlet.silent_s
        wait_until(lambda: inlet.silent_s > silent_s + 0.5 or live.n_samples)
        ours.push(eeg(1))
        delivered(live, ours)
    assert_recorded(raw_streams(tmp_path)[0], ours)


def both_twins(finder, name):
    return wait_until(lambda: len(twins := [s for s in finder.streams() if s.name == name]) == 2 and twins[0])


def test_a_connection_that_died_unnoticed_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(reconnector, "_DEAD_LINK_S", 0.6)
    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        outlet.push(eeg(2))
        delivered(live, outlet)
        live.case._reconnector.eeg._inlet.close_stream()  # as when the sender's side timed out during an outage
        monkeypatch.setattr(live.case._reconnector.eeg._inlet, "samples_available", lambda: 0)
        wait_until(lambda: outlet.push(eeg(0.1)) or events(live, "stream_back"))
    assert (np.diff(raw_streams(tmp_path)[0]["time_stamps"]) > 0).all()
