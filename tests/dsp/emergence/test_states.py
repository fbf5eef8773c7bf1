"""The filter, the states and the index's rule for suppression, on evidence made by hand."""

import math
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from dsp.emergence.model import Evidence
from dsp.emergence.settings import EmergenceSettings
from dsp.emergence.states import ForwardFilter, PatientState
from dsp.frames import State

ANAESTHETISED, EMERGING, AWAKE, SUPPRESSED, UNRELIABLE = State


def second(log_odds, depth, is_low=False):
    return Evidence(log_odds, depth, is_fresh=True, is_low=is_low)


DEEP, RELAXED, HOVERING = second(-8, 40), second(-3, 70), second(-0.3, 55)
STIRRING, WIDE_AWAKE, LOW_VOLTAGE = second(1.5, 65), second(8, 92), second(7, 90, is_low=True)
QUIET, BLANK, NOISY = Evidence(is_low=True), Evidence(), Evidence(is_low=False, problem="noise")


class Story:
    def __init__(self, *stretches, **settings):
        patient = PatientState(EmergenceSettings(**settings))
        self.shown, self.alerts_s, self.index, self.probability = [], [], [], []
        for evidence, seconds in stretches:
            for _ in range(seconds):
                if patient.update(evidence):
                    self.alerts_s.append(len(self.shown) + 1)
                self.shown.append(patient.state)
                self.index.append(patient.depth_index)
                self.probability.append(patient.wake_probability)
        self.states = [state for state, _ in groupby(self.shown) if state]


def test_the_filter_is_the_forward_algorithm():
    rate_in, rate_out, ratios = 1e-3, 1e-2, np.random.default_rng(0).normal(0, 2, 500)
    moves, belief = np.array([[1, rate_in], [rate_out, 1]]), np.array([0.5, 0.5])
    ours = ForwardFilter(math.log(rate_in), math.log(rate_out))
    for ratio in ratios:
        belief = belief @ moves * [1, math.exp(ratio)]
        belief /= belief.sum()
        ours.update(ratio)
        assert expit(ours.log_odds) == pytest.approx(belief[1])


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        pytest.param([(DEEP, 100), (STIRRING, 500)], [121], id="once"),
        pytest.param([(WIDE_AWAKE, 600)], [], id="awake"),
        pytest.param([(WIDE_AWAKE, 100), (DEEP, 600)], [], id="going under"),
        pytest.param([(WIDE_AWAKE, 100), (DEEP, 14), (WIDE_AWAKE, 100)], [], id="a dip"),
        pytest.param([(WIDE_AWAKE, 100), (RELAXED, 100), (WIDE_AWAKE, 100)], [], id="relaxing before induction"),
        pytest.param([(DEEP, 100), (WIDE_AWAKE, 3), (DEEP, 10), (WIDE_AWAKE, 3)], [], id="blips"),
        pytest.param([(DEEP, 100), *[(STIRRING, 30), (HOVERING, 100)] * 5], [121], id="hovering"),
        pytest.param([(DEEP, 100), (WIDE_AWAKE, 50), (DEEP, 20), (WIDE_AWAKE, 50)], [105, 175], id="a second waking"),
        pytest.param([(DEEP, 15), (WIDE_AWAKE, 50)], [20], id="soon after the start"),
        pytest.param([(DEEP, 100), (STIRRING, 400), (WIDE_AWAKE, 100)], [121, 506], id="lingering"),
        pytest.param([(DEEP, 100), (STIRRING, 100), (WIDE_AWAKE, 400)], [121], id="no lingering"),
        pytest.param([(DEEP, 100), (WIDE_AWAKE, 3), (BLANK, 50), (WIDE_AWAKE, 3)], [155], id="blanks"),
        pytest.param([(DEEP, 100), (BLANK, 5000), (WIDE_AWAKE, 30)], [5105], id="behind an outage"),
        pytest.param([(DEEP, 100), (NOISY, 500), (WIDE_AWAKE, 90)], [664], id="behind noise"),
        pytest.param([(QUIET, 100), (WIDE_AWAKE, 30)], [118], id="from suppression"),
        pytest.param([(DEEP, 100), *[(QUIET, 6), (WIDE_AWAKE, 5)] * 20], [], id="bursts"),
    ],
)
def test_alerts(stretches, expected):
    assert Story(*stretches).alerts_s == pytest.approx(expected, abs=1)


_named = st.sampled_from([DEEP, RELAXED, STIRRING, WIDE_AWAKE, LOW_VOLTAGE, QUIET, BLANK, NOISY])
_any_second = _named | st.tuples(st.floats(-12, 12), st.floats(-20, 120), st.booleans()).map(lambda each: second(*each))


@settings(max_examples=300)
@given(st.lists(st.tuples(_any_second, st.integers(1, 70)), max_size=12), st.integers(1, 120), st.integers(10, 1800))
def test_no_waking_is_silent_and_no_number_stands_beside_a_blank(stretches, alert_after_s, rearm_after_s):
    story = Story((DEEP, 20), *stretches, alert_after_s=alert_after_s, rearm_after_s=rearm_after_s)
    asleep_s = None
    for time_s, (state, index, probability) in enumerate(
        zip(story.shown, story.index, story.probability, strict=True), 1
    ):
        if state in (EMERGING, AWAKE) and asleep_s:
            assert any(asleep_s < alert_s <= time_s for alert_s in story.alerts_s)
        asleep_s = asleep_s if state is UNRELIABLE else time_s if state in (ANAESTHETISED, SUPPRESSED) else None
        if state in (None, UNRELIABLE):
            assert np.isnan([index, probability]).all()
        assert not (index < 0 or index > 100)


def test_the_states_of_an_operation():
    operation = [(WIDE_AWAKE, 60), (DEEP, 100), (BLANK, 20), (DEEP, 30), (QUIET, 30), (DEEP, 90)]
    story = Story(*operation, (STIRRING, 30), (WIDE_AWAKE, 60))
    assert story.states == [AWAKE, ANAESTHETISED, UNRELIABLE, ANAESTHETISED, SUPPRESSED, ANAESTHETISED, EMERGING, AWAKE]
    assert story.probability[150] < 0.01 < 0.99 < story.probability[-1]


def test_the_settings_move_the_word_the_way_that_they_say():
    def alert_s(**settings):
        return Story((DEEP, 100), (second(4, 80), 500), **settings).alerts_s[0]

    def under_s(**settings):
        return Story((WIDE_AWAKE, 200), (DEEP, 500), **settings).shown.index(ANAESTHETISED)

    assert alert_s(alert_after_s=1) < alert_s() < alert_s(alert_after_s=30) - 20
    assert alert_s(alert_score=0.2) < alert_s() < alert_s(alert_score=0.9)
    assert under_s(rearm_after_s=10) < under_s() < under_s(rearm_after_s=600) - 30


def test_it_says_nothing_until_there_is_enough_evidence():
    assert Story((second(-2, 60), 25)).states == []
    assert Story((second(-2, 60), 40)).states == [ANAESTHETISED]


def test_low_voltage_is_suppression_unless_the_patient_is_clearly_awake():
    assert Story((LOW_VOLTAGE, 600)).states == [AWAKE]
    assert Story((second(1, 60, is_low=True), 60)).states == [SUPPRESSED]
    assert Story((DEEP, 30), (LOW_VOLTAGE, 300)).states == [ANAESTHETISED, SUPPRESSED]
    assert Story((WIDE_AWAKE, 30), (QUIET, 60)).states == [AWAKE, UNRELIABLE]


@pytest.mark.parametrize(("after", "state"), [(DEEP, ANAESTHETISED), (WIDE_AWAKE, EMERGING), (QUIET, SUPPRESSED)])
def test_suppression_is_forgotten_in_a_long_outage(after, state):
    story = Story((QUIET, 60), (BLANK, 600), (after, 16))
    assert story.states[:3] == [SUPPRESSED, UNRELIABLE, state]
    assert story.index[-1] == (0 if after is QUIET else after.depth)


@pytest.mark.parametrize(("before", "after"), [(WIDE_AWAKE, DEEP), (DEEP, WIDE_AWAKE)])
def test_the_state_from_before_an_outage_is_not_shown_against_new_evidence(before, after):
    story = Story((before, 60), (BLANK, 600), (after, 30))
    assert story.states[1:3] == [UNRELIABLE, ANAESTHETISED if after is DEEP else EMERGING]


def test_a_score_that_is_never_renewed_does_not_hold_the_state():
    assert Story((DEEP, 60), (DEEP._replace(is_fresh=False), 40)).states == [ANAESTHETISED, UNRELIABLE]


def test_a_problem_that_comes_and_goes_is_one_blank():
    assert Story((DEEP, 60), *[(NOISY, 30), (WIDE_AWAKE, 20)] * 10).states == [ANAESTHETISED, UNRELIABLE]
    assert Story((DEEP, 60), (NOISY, 2), (DEEP, 20)).states == [ANAESTHETISED]


@pytest.mark.parametrize(("quiet_s", "index"), [(0, 40), (1, 38.05), (5, 19), (10, 0)])
def test_suppression_lowers_the_index(quiet_s, index):
    story = Story((DEEP, 60), *[(QUIET, quiet_s), (DEEP, 10 - quiet_s)] * 12)
    assert story.index[-1] == pytest.approx(index, abs=0.5)


def test_the_index_is_blank_with_no_signal_even_in_suppression():
    assert math.isnan(Story((QUIET, 60), (BLANK, 1)).index[-1])


def test_the_index_has_its_time_constant_and_starts_afresh_after_a_blank():
    index = Story((DEEP, 20), (second(-8, 50), 10), (BLANK, 5), (second(-8, 30), 1)).index
    assert index[29:] == pytest.approx([50 - 10 * 0.9**10, *[math.nan] * 5, 30], nan_ok=True)
