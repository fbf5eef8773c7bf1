"""The state, the alert and the depth index through the stories of an operation, simulated and real."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

import wakewatch
from dsp.emergence.measure import Emergence
from monitor.files.readers import open_recording
from tests.support.emergence import Run, both_models, scenario
from tests.support.samples import samples_of
from tests.support.signals import power_law, sine

ASLEEP, AWAKE = ("anaesthetised", "suppressed"), ("emerging", "awake")


@both_models
def test_a_second_waking_alerts_again(no_emg):
    run = Run(scenario("second-waking", 2), no_emg=no_emg)
    assert [state for state in run.states if state != "awake"] == ["anaesthetised", "emerging"] * 2
    assert run.alerts_s == [pytest.approx(255, abs=10), pytest.approx(447, abs=10)]


@both_models
@pytest.mark.parametrize("asleep_s", [45, 300])
def test_an_abrupt_waking_alerts_soon(asleep_s, no_emg):
    (alert_s,) = Run(scenario("abrupt-emergence", 2)[:, (360 - asleep_s) * 250 : 400 * 250], no_emg=no_emg).alerts_s
    assert 0 < alert_s - asleep_s <= (30 if no_emg else 20)


@both_models
@pytest.mark.parametrize("n_channels", [1, 19])
def test_a_blinking_patient_is_awake_and_goes_under_with_no_alert(n_channels, no_emg):
    labels = "Fp1 Fp2 F7 F8 F3 F4 Fz Cz C3 C4 P3 P4 O1 O2 T7 T8 Pz P7 P8".split()[:n_channels]  # noqa: SIM905
    run = Run(scenario("blinking", n_channels), no_emg=no_emg, labels=labels)
    assert (run.states, run.alerts_s) == (["awake", "anaesthetised"], [])
    assert run.index[30:240].min() > 80


@both_models
def test_the_index_has_its_three_ranges(no_emg):
    assert Run(scenario("induction"), no_emg=no_emg).index[30:140].min() > 80
    index = Run(scenario("burst-suppression"), no_emg=no_emg).index
    assert 35 < np.median(index[30:60]) < 60
    assert index[120:].max() < 30


@pytest.mark.parametrize(("gain", "rate_hz"), [(0.5, 250), (4, 250), (1, 89), (1, 1000), (1, 63)])
def test_the_index_travels_to_other_gains_and_rates(gain, rate_hz):
    signal = scenario("induction")[:, 100 * 250 : 300 * 250]
    changed = Run(gain * resample_poly(signal, rate_hz, 250, axis=1), rate_hz)
    assert np.abs(changed.index - Run(signal).index)[30:].mean() < 3
    assert changed.states == ["awake", "anaesthetised"]


def test_the_index_is_blank_at_first_and_with_no_reliable_signal():
    signal = scenario("emergence", 2)[:, : 150 * 250].copy()
    signal[:, 60 * 250 : 100 * 250] = 0
    index = Run(signal).index
    assert np.isnan([*index[:10], *index[60:100]]).all()
    assert np.isfinite([*index[25:60], *index[120:]]).all()


def test_a_waking_during_a_long_gap_alerts():
    signal = scenario("abrupt-emergence", 2)[:, 120 * 250 : 420 * 250].copy()
    signal[:, 60 * 250 : 260 * 250] = np.nan
    run = Run(signal)
    assert run.states[:3] == ["anaesthetised", "no reliable signal", "emerging"]
    assert run.alerts_s == [pytest.approx(275, abs=5)]


def test_a_failing_measure_does_not_freeze_the_state_or_forget_it():
    class Failing(Emergence):
        def update(self, block):
            if 60 < block.time_s <= 120:
                raise ArithmeticError
            return super().update(block)

    run = Run(scenario("abrupt-emergence", 2)[:, 270 * 250 : 450 * 250], measure=Failing)
    assert [(event.time_s, event.text) for event in run.events if event.kind == "state"][1] == (
        65,
        "no reliable signal",
    )
    assert np.isnan(run.index[60:120]).all()
    assert run.alerts_s == [pytest.approx(150, abs=20)]


def test_electrodes_that_the_reference_cancels_give_no_state_or_index():
    twins = np.tile(scenario("induction")[:, 300 * 250 : 360 * 250], (2, 1))
    trends, events, _ = wakewatch.analyze(twins, rate=250, reference="average", measures="emergence")
    assert trends.depth_index.isna().all()
    assert events.text[events.kind == "state"].tolist() == ["no reliable signal"]


def test_a_real_waking_into_low_voltage_is_no_suppression(data):
    signal = samples_of(open_recording(data / "anaesthesia/case07.edf"), 3300)
    run = Run(np.hstack([signal[:, 3000 * 125 :], signal[:, : 180 * 125]]), 125)
    assert run.states == ["anaesthetised", "emerging", "awake"]


def test_suppression_above_a_noisy_amplifiers_floor_is_no_waking():
    run = Run(scenario("burst-suppression") + power_law(300, exponent=0, rms=2.3))
    assert (run.states, run.alerts_s) == (["anaesthetised", "suppressed"], [])


@both_models
@pytest.mark.parametrize(("name", "awake_s"), [("blinking_awake", 480), ("blinking_then_induction", 200)])
def test_real_blinking_patients_are_awake(data, name, awake_s, no_emg):
    run = Run(samples_of(open_recording(data / f"theatre/{name}.edf")), 128, no_emg)
    assert run.alerts_s == []
    assert run.share_shown(AWAKE, awake_s) >= 0.8
    assert run.share_shown(ASLEEP, awake_s) <= 0.05


def test_real_suppression_on_a_drifting_baseline_is_found(data):
    trends, events, _ = wakewatch.analyze(data / "theatre/suppression_on_drift.edf", measures="suppression,emergence")
    labels = pd.read_csv(data / "theatre/suppression_on_drift.csv")
    assert trends.suppression_pct.mean() == pytest.approx(100 * (labels.end_s - labels.start_s).sum() / 510, abs=7)
    assert events.text[events.kind == "state"].iloc[0] == "suppressed"
    assert (events.kind == "suppression").any()
    assert trends.depth_index.max() < 30


@pytest.mark.parametrize("name", ["anaesthesia/case07", "anaesthesia/case23", "theatre/suppression_with_muscle"])
def test_real_low_voltage_awake_eeg_raises_no_suppression_alarm(data, name):
    recording = open_recording(data / f"{name}.edf")
    signal, rate_hz = samples_of(recording, 480), recording.info.rate_hz
    trends, events, _ = wakewatch.analyze(signal, rate=rate_hz, measures="suppression,emergence")
    assert trends.suppression_pct.max() > 10
    assert not events.kind.isin(["suppression", "emergence"]).any()


def test_a_state_that_is_missing_on_a_signal_of_fair_quality_raises_an_alarm_until_it_returns():
    tones = (sine(28, 240, amplitude=9) + sine(37, 240, amplitude=6)) * np.repeat([0, 1, 1, 0, 0, 0], 40 * 250)
    events = wakewatch.analyze(scenario("emergence", 2)[:, : 240 * 250] + tones, rate=250, measures="emergence").events
    alarms = events[events.kind.isin(["alarm", "alarm_over"]) & events.text.str.startswith("No reliable signal")]
    blank_s, back_s = events.time_s[events.kind == "state"].tolist()[1:]
    assert alarms.time_s.tolist() == pytest.approx([blank_s + 25, back_s + 4], abs=1)
