"""The triggers and the states, on log-odds made by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.emergence import EmergenceSettings
from dsp.emergence.alerts import Watch, find_alerts, new_counts
from dsp.frames import State


def course(*stretches):
    return np.concatenate([np.full(seconds, float(value)) for value, seconds in stretches])


def alerts_s(*stretches):
    return (np.flatnonzero(find_alerts(course(*stretches), new_counts(), 8, 60)) + 1).tolist()


def states(*stretches):
    watch, seen = Watch(EmergenceSettings()), [None]
    for value in course(*stretches):
        watch.update(value, np.isfinite(value), False if np.isfinite(value) else None)
        if watch.state != seen[-1]:
            seen.append(watch.state)
    return seen[1:]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(-3, 100), (2, 500)], [108]),
        ([(4, 600)], []),
        ([(4, 100), (-3, 40), (4, 100)], []),
        ([(-3, 100), (2, 7), (-3, 10), (2, 7)], []),
        ([(-3, 100), *[(1, 20), (-1, 20)] * 10], [108]),
        ([(-3, 100), (2, 50), (-3, 70), (2, 50)], [108, 228]),
        ([(-3, 100), (0.5, 400), (4, 100)], [108, 508]),
        ([(-3, 100), (0.5, 100), (4, 100)], [108]),
        ([(-3, 100), (2, 4), (np.nan, 50), (2, 4)], [158]),
    ],
    ids=["once", "awake", "a doze", "blips", "hovering", "two episodes", "lingering", "no lingering", "blanks"],
)
def test_alerts(stretches, expected):
    assert alerts_s(*stretches) == expected


@given(st.lists(st.tuples(st.floats(-5, 5), st.integers(1, 90)), min_size=1, max_size=12))
def test_the_fit_and_the_bedside_raise_the_same_alerts(stretches):
    watch = Watch(EmergenceSettings())
    live = [time_s for time_s, value in enumerate(course(*stretches), 1) if watch.update(value, True, False)]
    assert live == alerts_s(*stretches)


def test_the_states_of_an_operation():
    assert states((4, 60), (-4, 100), (np.nan, 20), (-4, 30), (1, 30), (5, 60)) == [
        State.AWAKE,
        State.ANAESTHETISED,
        State.UNRELIABLE,
        State.ANAESTHETISED,
        State.EMERGING,
        State.AWAKE,
    ]


def test_a_patient_who_hovers_after_an_alert_is_not_called_awake():
    assert states((-4, 100), (1, 20), (-2, 20), (1, 60)) == [State.ANAESTHETISED, State.EMERGING] * 2
