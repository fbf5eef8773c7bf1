"""Each contact's own shift, and what is said of the state on intracranial channels."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import wakewatch
from dsp.frames import Frame
from monitor.files.folder.reader import open_session
from monitor.files.readers import recording_from_array
from monitor.session.session import Session
from monitor.session.settings import make_settings
from tests.support.grids import F1_HZ, F2_HZ, background, distances, grid_labels, waking_grid
from tests.support.running import invoke


def test_planted_times_are_found_on_each_contact_and_none_on_a_dead_one(tmp_path):
    midpoints_s = 110 + 10 * distances(64, 0)
    signal = waking_grid(midpoints_s, 290)
    signal[20], signal[41] = 0, np.random.default_rng(0).normal(0, 15, signal.shape[1])
    found = wakewatch.analyze(signal, rate=256, labels=grid_labels(), grid="G:8x8", measures="frie", out=tmp_path)
    shifts = pd.read_csv(tmp_path / "channel_shifts.csv")
    assert [*shifts] == ["channel", "t0_s", "f1_hz", "f2_hz", "transition_s"]
    assert shifts["channel"].tolist() == [label for label in grid_labels() if label not in ("G21", "G42")]
    np.testing.assert_allclose(shifts["t0_s"], np.delete(midpoints_s, [20, 41]), atol=3)
    np.testing.assert_allclose(shifts["f2_hz"] / shifts["f1_hz"], F2_HZ / F1_HZ, atol=0.05)
    for table in (found.channel_shifts, wakewatch.load(tmp_path).channel_shifts):
        pd.testing.assert_frame_equal(table, shifts, rtol=1e-5)
    hz = np.load(tmp_path / "channel_frie.npy")
    np.testing.assert_array_equal(hz, open_session(tmp_path).history.contact_hz())
    np.testing.assert_allclose(np.nanmedian(hz[[20, -1]].astype(float), axis=1), [F1_HZ, F2_HZ], atol=0.2)


def test_the_contacts_frequencies_are_those_of_per_channel(tmp_path):
    signal, options = waking_grid([10] * 4, 30, amplitude=15) + background(4, 30, 256, 40, 5), {"measures": "frie"}
    wakewatch.analyze(signal, rate=256, labels=grid_labels(4), grid="G:2x2", out=tmp_path, **options)
    each = wakewatch.analyze(signal, rate=256, labels=grid_labels(4), per_channel=True, **options).channels["frie_hz"]
    assert 20 < each.isna().sum() < 100
    np.testing.assert_allclose(np.load(tmp_path / "channel_frie.npy").ravel(), each, rtol=1e-3)


@pytest.mark.parametrize("is_skipped", [False, True])
def test_a_waking_that_spans_a_restart_is_fitted_whole(is_skipped):
    recording = recording_from_array(waking_grid([100, 110, 120, 130], 220), 256, grid_labels(4))
    settings = make_settings(grid="G:2x2", measures="frie")
    whole, first = Session(recording.info, settings), Session(recording.info, settings, until_s=90)
    frames, _ = list(whole.frames(recording.read())), list(first.frames(recording.read()))
    resumed, start_s = Session(recording.info, settings, stored=first.history), 160 if is_skipped else 60
    resumed.rewind(start_s)
    list(resumed.frames(recording.read(start_s)))
    resumed.fill([frame for frame in frames[90:170] if isinstance(frame, Frame) and is_skipped], ())
    resumed.finish()
    found = [resumed.history.contact_shifts[label].t0_s for label in grid_labels(4)]
    np.testing.assert_allclose(found, [100, 110, 120, 130], atol=2)


@pytest.mark.parametrize("rms_uv", [30, 300])
def test_a_steady_cortex_has_a_state_and_a_word_on_where_that_was_fitted(rms_uv):
    signal = background(8, 130, 512, rms_uv) + np.random.default_rng(0).normal(0, rms_uv / 2, (8, 130 * 512))
    result = wakewatch.analyze(signal, rate=512, labels=grid_labels(8), measures="emergence")
    assert "no reliable signal" not in set(result.states[40:])
    assert "fitted on the scalp" in result.summary["notes"][0]


def test_a_narrow_waking_rhythm_is_not_taken_out_as_interference_and_the_rest_called_suppression():
    phases = 2 * np.pi * (F2_HZ * np.arange(60 * 256) / 256 + np.random.default_rng(0).random((8, 1)))
    signal = 100 * np.sin(phases) + background(8, 60, 256, rms=12)
    result = wakewatch.analyze(signal, rate=256, labels=grid_labels(8), grid="G:2x4", measures="emergence")
    assert "suppressed" not in set(result.states)


def test_limits_follow_the_electrodes_unless_the_user_or_a_stored_case_gives_a_number(tmp_path):
    signal = background(4, 70, 250, 4)
    np.savez(tmp_path / "case.npz", eeg=signal, labels=grid_labels(4, "S"))
    printed = tomllib.loads(invoke("config").stdout)

    def analyse(source=tmp_path / "case.npz", **options):
        result = wakewatch.analyze(source, rate=250, measures="suppression", **options)
        tables = result.summary["settings"]
        limits = tables["suppression"]["threshold_uv"], tables["quality"]["largest_uv"]
        return (*limits, bool(result.trends["suppression_pct"].iloc[-1] > 90))

    assert analyse(out=tmp_path / "scalp") == (5, 5000, False)
    assert analyse(grid="S:1x4") == analyse(grid="S:1x4", config=printed) == (20, 20_000, True)
    assert analyse(grid="S:1x4", config={"suppression": {"threshold_uv": 5}}) == (5, 20_000, False)
    assert analyse(tmp_path / "scalp", grid="S:1x4") == (5, 5000, False)
