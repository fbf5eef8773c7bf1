"""Independent senders give the trends that their signal gives offline."""

import mne
import numpy as np
import pandas as pd
import pytest
from mne_lsl.player import PlayerLSL

from tests.support.live import (
    analysed,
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

CORE = "acw,alpha,lz,frie"


def test_a_real_recording_in_ragged_chunks_gives_the_trends_of_analyze(data, tmp_path):
    path = data / "rest" / "S001R02.edf"
    raw = mne.io.read_raw_edf(path, verbose="error")
    samples = raw.get_data(units="uV").T.astype(np.float32)
    cuts = np.sort(np.random.default_rng(0).choice(np.arange(1, len(samples)), 300, replace=False))
    outlet = PlainOutlet(64, raw.info["sfreq"], labels=raw.ch_names)
    with outlet, watching(outlet, tmp_path / "live", measures=CORE) as live:
        for index, chunk in enumerate(np.split(samples, cuts)):
            outlet.push(chunk)
            if index % 4 == 0:
                delivered(live, outlet)
        delivered(live, outlet)
    expected = analysed(path, tmp_path / "file", CORE)
    assert expected[["acw0_s", "alpha_hz", "lz", "frie_centroid_hz"]].count().min() > 20
    pd.testing.assert_frame_equal(trends(tmp_path / "live"), expected, rtol=0.002, atol=1e-4)


def test_mne_lsls_player_feeds_us_with_its_annotations(tmp_path):
    raw = mne.io.RawArray(eeg(8.1).T * 1e-6, mne.create_info(["Fz", "Cz"], 250, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(0.5, 8, 0.5), 0.1, "tap"))
    with PlayerLSL(raw, name="player", source_id="player"), watching("player", tmp_path, measures="lz") as live:
        wait_until(lambda: events(live, "marker") and live.history.latest and live.history.latest.time_s >= 2)
    assert {event.text for event in events(live, "marker")} == {"tap"}
    assert [channel.label for channel in live.history.channels] == ["Fz", "Cz"]
    assert 10 < np.nanstd(live.history.latest.signal) < 30  # it sends volts


@pytest.mark.parametrize(
    ("dtype", "kind"),
    [("float32", "ECoG"), ("float64", "eeg"), ("int8", "EEG"), ("int16", "Data"), ("int32", ""), ("int64", "EEG")],
)
def test_every_sample_format_is_analysed_and_kept(tmp_path, dtype, kind):
    with PlainOutlet(dtype=dtype, kind=kind) as outlet, watching(outlet, tmp_path, duration_s=10) as live:
        outlet.push(eeg(10).astype(dtype))
        assert live.finished.wait(60)
    assert trends(tmp_path).alpha_hz.iloc[-1] == pytest.approx(10, abs=0.2)
    assert_recorded(raw_streams(tmp_path)[0], outlet)


def test_stamps_bunched_in_twelves_are_no_gaps(tmp_path):
    samples, random = eeg(30, rate_hz=256), np.random.default_rng(0)
    with PlainOutlet(rate_hz=256) as outlet, watching(outlet, tmp_path) as live:
        for start in range(0, len(samples), 12):
            arrival = 1000 + (start + 12) / 256 + random.uniform(0, 0.02)
            outlet.push(samples[start : start + 12], stamps=arrival + np.arange(12) * 1e-5)
        delivered(live, outlet)
    assert not events(live, "gap")
    assert len(trends(tmp_path)) == 30
    assert trends(tmp_path).alpha_hz[8:].notna().all()


def test_a_stream_that_delivers_half_its_rate_is_blanked_with_a_warning(tmp_path):
    samples = eeg(40, rate_hz=110)
    with PlainOutlet(rate_hz=200) as outlet, watching(outlet, tmp_path) as live:
        outlet.push(samples, stamps=1000 + np.arange(len(samples)) / 110)
        delivered(live, outlet)
    assert any("110" in event.text for event in events(live, "warning"))
    assert trends(tmp_path).alpha_hz[-10:].isna().all()
    assert_recorded(raw_streams(tmp_path)[0], outlet)


def test_a_bis_monitors_electrode_check_on_far_stamps_is_artefact_and_no_suppression(data, tmp_path):
    raw = mne.io.read_raw_edf(data / "anaesthesia" / "case07.edf", verbose="error")
    samples = raw.get_data(tmin=1070, tmax=1200, units="uV").T.astype(np.float32)
    with PlainOutlet(1, 125) as outlet, watching(outlet, tmp_path, duration_s=130, measures="suppression") as live:
        outlet.push(samples, start=4.1e9)
        wait_until(live.finished.is_set)
    table = trends(tmp_path)
    assert (table.good_channels == 0).sum() >= 10
    assert any("drop-out" in event.text for event in events(live, "artefact"))
    assert table.suppression_pct.max() == 0
    assert not events(live, "suppression") + events(live, "gap") + events(live, "warning")
