"""What every measure promises: chunking changes nothing, the future changes nothing, and a gap heals."""

from functools import cache

import numpy as np
import pytest

from monitor.session.catalogue import BUILT_IN, catalogue
from tests.support.pipeline import columns_of, make_pipeline
from tests.support.signals import power_law, sine

RATE_HZ, N_CHANNELS, SECONDS = 256, 16, 170
GAP_S = (70.4, 73.1)
HEALED_S = 150

pytestmark = pytest.mark.parametrize("measure", BUILT_IN, ids=lambda measure: measure.name)


@cache
def signal():
    """Alpha, with a stretch of each other rhythm and one of suppression before the gap."""
    rhythms = np.array([sine(9 + channel / 8, SECONDS, RATE_HZ, amplitude=25) for channel in range(N_CHANNELS)])
    for start_s, hz in ((12, 2), (20, 6), (28, 11.5), (36, 8.5)):
        rhythms[:, at(start_s) : at(start_s + 8)] = np.outer(
            np.linspace(-60, 60, N_CHANNELS), sine(hz, 8, RATE_HZ, amplitude=1)
        )
    eeg = power_law(SECONDS, RATE_HZ, exponent=1.5, n_channels=N_CHANNELS, seed=1) + rhythms
    eeg[:, at(48) : at(52)] /= 15
    return eeg


def pipeline_of(measure):
    return make_pipeline(catalogue().choose([measure.name]), N_CHANNELS, RATE_HZ)


def own_columns(measure, frames):
    assert not [event for frame in frames for event in frame.events if event.kind == "warning"]
    columns = columns_of(frames)
    return np.array([columns[column.name] for column in measure.columns])


@cache
def whole(measure):
    return own_columns(measure, list(pipeline_of(measure).push(signal())))


def at(time_s):
    return round(time_s * RATE_HZ)


def test_it_gives_values_once_its_window_has_filled(measure):
    assert whole(measure).shape == (len(measure.columns), SECONDS)
    assert np.isfinite(whole(measure)[0, 69:]).all()


def test_every_column_varies(measure):
    """A constant would keep every other promise."""
    counts = [len(np.unique(values[np.isfinite(values)])) for values in whole(measure)]
    assert [column.name for column, count in zip(measure.columns, counts, strict=True) if count < 2] == []


def test_any_chunking_gives_the_same_frames(measure):
    ragged = np.cumsum(np.random.default_rng(0).choice([0, 1, 7, 255, 256, 257, 900], 600))
    cuts = np.concatenate([np.arange(600), 600 + ragged])
    pipeline = pipeline_of(measure)
    frames = [frame for chunk in np.split(signal(), cuts, axis=1) for frame in pipeline.push(chunk)]
    np.testing.assert_array_equal(own_columns(measure, frames), whole(measure))


def test_no_frame_uses_the_future(measure):
    changed = signal()[:, : at(85)].copy()
    changed[:, at(80) :] = 300 - 2 * changed[::-1, at(80) :]
    frames = list(pipeline_of(measure).push(changed))
    np.testing.assert_array_equal(own_columns(measure, frames)[:, :80], whole(measure)[:, :80])


@pytest.mark.parametrize("hole", ["gap", np.nan, np.inf, "flat"])
def test_it_is_blank_in_a_hole_and_recovers(measure, hole):
    start, end = map(at, GAP_S)
    pipeline = pipeline_of(measure)
    frames = list(pipeline.push(signal()[:, :start]))
    if hole == "gap":
        frames += pipeline.skip((end - start) / RATE_HZ)
    else:
        frames += pipeline.push(np.full((N_CHANNELS, end - start), 0.0 if hole == "flat" else hole))
    frames += pipeline.push(signal()[:, end:])
    values, expected = own_columns(measure, frames), whole(measure)[:, HEALED_S:]
    assert np.isnan(values[:, 71:73]).all()
    # The drivers hover near 0, against a baseline whose 20 min still lack the hole's seconds.
    np.testing.assert_allclose(values[:, HEALED_S:], expected, rtol=0.02, atol=0.05 * (measure.name == "emergence"))
