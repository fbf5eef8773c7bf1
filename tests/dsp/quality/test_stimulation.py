"""Trains of stimulation, what only looks like them, and contacts that fail again and again."""

import numpy as np
import pytest
import scipy

import wakewatch
from tests.support.grids import distances, grid_labels, stimulate, waking_grid

LABELS = grid_labels(16)


def asleep(seconds, rate_hz):
    return waking_grid([1e6] * len(LABELS), seconds, rate_hz)


def analyse(signal, rate_hz, measures="emergence"):
    return wakewatch.analyze(signal, rate=rate_hz, labels=LABELS, grid="G:2x8", measures=measures)


def findings(result):
    return result.events.query("kind != 'state'")


@pytest.mark.parametrize(
    ("rate_hz", "train"),
    [
        (1024, {}),
        (1024, {"shape": "filtered", "hz": 50, "tau_s": 1.0}),
        (1024, {"shape": "unfiltered", "peak": 2000}),
        (512, {"shape": "sine", "hz": 50}),
        (256, {"hz": 50, "peak": 1500}),
    ],
)
def test_twelve_trains_give_twelve_events_and_no_alarm_and_the_state_stands(rate_hz, train):
    signal, starts_s = asleep(140, rate_hz), 20 + 9.17 * np.arange(12)
    for number, start_s in enumerate(starts_s):
        stimulate(signal, rate_hz, start_s, number % 7, length_s=(4, 3, 1, 2)[number % 4], **train)
    result = analyse(signal, rate_hz)
    assert findings(result)["kind"].tolist() == ["artefact"] * 12
    assert findings(result)["text"].str.startswith("stimulation near G").all()
    np.testing.assert_allclose(findings(result)["time_s"], starts_s, atol=0.1)
    assert set(result.states[15:]) == {"anaesthetised"}
    blanked = result.trends.set_index("time_s").loc[np.ceil(starts_s + 0.5)]
    assert (blanked["good_channels"] == 0).all()
    assert blanked["depth_index"].isna().all()
    assert result.trends["good_channels"].iloc[-1] == 16


def test_no_measure_sees_a_train_or_the_recovery_however_the_signal_is_cut():
    clean = asleep(40, 1024)
    stimulate(signal := clean.copy(), 1024, 20.4, 3, tau_s=0.8)
    expected, found = (analyse(each, 1024, "spectrum").trends["delta_uv2"] for each in (clean, signal))
    assert found.max() < 1.5 * expected.max()
    with wakewatch.Analyzer(1024, LABELS, grid="G:2x8", measures="spectrum") as analyzer:
        for chunk in np.array_split(signal, 97, axis=1):
            analyzer.push(chunk)
    np.testing.assert_array_equal(analyzer.result().trends["delta_uv2"], found)


@pytest.mark.parametrize("rate_hz", [256, 1024])
@pytest.mark.parametrize("kind", ["hum", "cautery", "after-discharge", "fast seizure"])
def test_other_sudden_signals_are_no_stimulation(kind, rate_hz):
    signal, random = asleep(25, rate_hz), np.random.default_rng(0)
    time_s, near = np.arange(4 * rate_hz) / rate_hz, 1 / (1 + distances(16, 3)[:, None] ** 2)
    hum, spikes = (np.sin(2 * np.pi * 50 * time_s), np.sin(2 * np.pi * 7 * np.arange(1024) / 256) ** 15)
    signal[:, 15 * rate_hz : 19 * rate_hz] += {
        "hum": 300 * random.uniform(0.3, 2, (16, 1)) * (hum + 0.15 * np.sin(2 * np.pi * 100 * time_s)),
        "cautery": near * random.normal(0, 800, len(time_s)) * hum**4,
        "after-discharge": near * 1500 * scipy.signal.resample_poly(spikes, rate_hz, 256),
        "fast seizure": near * 1500 * np.sin(2 * np.pi * 22 * time_s),
    }[kind]
    assert not findings(analyse(signal, rate_hz))["text"].str.contains("stimulation").any()


def test_a_tone_of_millivolts_on_every_contact_is_a_train_at_a_rate_that_is_no_whole_number():
    signal, time_s = asleep(40, 500), np.arange(1500) / 500
    signal[:, 10_000:11_500] += 2000 * np.sin(2 * np.pi * 60 * time_s)
    (text,) = findings(analyse(signal, 499.7))["text"]
    assert text.startswith("stimulation")


def test_a_slow_recovery_is_blanked_to_its_end():
    signal = asleep(45, 512)
    stimulate(signal, 512, 20, 3)
    signal[:, 23 * 512 :] += 3000 * np.linspace(0.5, 1, 16)[:, None] * np.exp(-np.arange(22 * 512) / 1024)
    assert len(findings(analyse(signal, 512))) == 1


def test_pulses_that_never_end_are_one_event_and_then_an_alarm():
    stimulate(signal := asleep(110, 512), 512, 20, 3, length_s=90, peak=60_000)
    events = findings(analyse(signal, 512))
    assert events["text"].str.contains("stimulation").sum() == 1
    assert 40 < events.query("kind == 'alarm'")["time_s"].min() < 80


def test_a_contact_that_pops_is_one_event_until_it_has_been_clean_for_a_minute():
    signal = asleep(260, 256)
    for number, start_s in enumerate([20, 24, 37, 55, 58, 80, 120, 230]):
        signal[5, start_s * 256 :][:512] += (1500, 30_000)[number % 2] * np.exp(-np.arange(512) / 40)
    events = findings(analyse(signal, 256))
    assert events["kind"].tolist() == ["artefact", "artefact_over", "artefact"]
    assert events["text"].str.contains(" on G6").all()
    np.testing.assert_allclose(events["time_s"], [21, 181, 231], atol=2)
