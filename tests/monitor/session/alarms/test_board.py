import json
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from dsp.errors import InputError
from dsp.frames import Column, Event, Frame
from monitor.session.alarms import AlarmBoard, AlarmSettings, Priority

NORMAL = {"quality": 1.0, "suppression_pct": 0.0, "wake_probability": 0.0, "alpha_hz": 10.0}
COLUMNS = (*map(Column, list(NORMAL)[:3]), Column("alpha_hz", "Alpha frequency", "Hz"))


class Bed:
    def __init__(self, toml=""):
        self.now, self.time_s, self.events = 0.0, 0, []
        self.board = AlarmBoard(AlarmSettings(**tomllib.loads(toml)), COLUMNS, lambda: self.now)

    def run(self, seconds, *events, **values):
        for _ in range(seconds):
            self.time_s += 1
            raised = tuple(Event(self.time_s, *event) for event in events)
            self.events += self.board.observe(Frame(self.time_s, NORMAL | values, events=raised))

    def keys(self):
        return [alarm.key for alarm in self.board.active()]

    def log(self):
        return [(event.time_s, event.kind) for event in self.events]


def test_suppression_that_hovers_at_its_threshold_is_one_episode():
    bed = Bed()
    for level in (10, 6, 12, 3, 11, 7):
        bed.run(30, suppression_pct=level)
    assert bed.log() == [(3, "suppression")]
    bed.run(60, suppression_pct=4.9)
    assert bed.keys() == []
    bed.run(5, suppression_pct=40)
    assert bed.log() == [(3, "suppression"), (240, "alarm_over"), (243, "suppression")]


def test_the_suppression_alarm_never_stands_beside_awake():
    bed = Bed()
    bed.run(5, suppression_pct=40)
    bed.run(1, ("state", "emerging"), suppression_pct=40)
    bed.run(100, ("state", "a measure's own word"), suppression_pct=40)
    assert (bed.keys(), bed.log()) == ([], [(3, "suppression"), (6, "alarm_over")])


@pytest.mark.parametrize(
    ("state", "raised_s"),
    [("anaesthetised", 75), ("suppressed", 13), ("no reliable signal", 75)],
)
def test_low_voltage_from_before_induction_must_first_leave_the_window(state, raised_s):
    bed = Bed()
    bed.run(10, ("state", "awake"), suppression_pct=40)
    bed.run(100, ("state", state), suppression_pct=40)
    assert bed.log() == [(raised_s, "suppression")]


def test_a_long_blank_neither_ends_the_alarm_nor_splits_the_episode():
    bed = Bed()
    bed.run(10, suppression_pct=50)
    bed.run(200, suppression_pct=np.nan)
    assert bed.keys() == ["suppression"]
    bed.run(1, suppression_pct=50)
    assert (bed.keys(), bed.log()) == (["suppression"], [(3, "suppression")])


def test_poor_signal_ignores_a_short_artefact_and_sees_through_stray_good_seconds():
    bed = Bed()
    bed.run(10, quality=0)
    bed.run(10)
    assert bed.log() == []
    for _ in range(5):
        bed.run(5, quality=np.nan)
        bed.run(1)
    [alarm] = bed.board.active()
    assert (alarm.technical, alarm.heading) == (True, "LOW technical")
    bed.board.set_technical("stream_lost", "Stream lost")
    assert bed.keys() == ["stream_lost"]
    bed.board.set_technical("stream_lost", None)
    bed.run(15)
    assert (bed.keys(), [kind for _, kind in bed.log()]) == ([], ["alarm", "alarm_over"])


def test_a_users_limit_has_two_sides():
    bed = Bed('[[limits]]\ncolumn = "alpha_hz"\nbelow = 8\nabove = 11.5\nfor_s = 5\npriority = "high"')
    for seconds, level in ((20, 11.5), (4, 12), (1, 10), (5, 12)):
        bed.run(seconds, alpha_hz=level)
    assert bed.board.sounding() == Priority.HIGH
    bed.run(5, alpha_hz=7)
    assert [(event.time_s, event.kind, event.text) for event in bed.events] == [
        (30, "alarm", "Alpha frequency above 11.5 Hz"),
        (35, "alarm", "Alpha frequency below 8 Hz"),
        (35, "alarm_over", "Alpha frequency above 11.5 Hz"),
    ]


def test_a_limit_on_an_unknown_column_names_the_nearest():
    with pytest.raises(InputError, match=r"'alpha'.*one of: alpha_hz\."):
        Bed('limits = [{column = "alpha", above = 1}]')


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ('limits = [{column = "lz"}]', "needs `below`"),
        ('limits = [{column = "lz", below = 2, above = 1}]', "no value in range"),
        ('limits = [{column = "lz", above = nan}]', "finite"),
        ("suppression_off_pct = 20", "must not exceed"),
    ],
)
def test_senseless_settings_are_refused(toml, cause):
    with pytest.raises(ValidationError, match=cause):
        Bed(toml)


def test_an_acknowledged_emergence_stays_in_view_until_the_patient_is_under_again():
    bed = Bed()
    bed.run(1, ("state", "emerging"), ("emergence", "LZ rose"))
    assert bed.board.sounding() == Priority.HIGH
    bed.board.acknowledge()
    bed.run(1, ("state", "no reliable signal"))
    assert (bed.keys(), bed.board.sounding()) == (["emergence"], None)
    bed.run(1, ("state", "anaesthetised"))
    assert (bed.keys(), bed.events) == ([], [])


def test_an_emergence_that_nobody_saw_waits_for_acknowledgement():
    bed = Bed()
    bed.run(74)
    bed.run(1, ("emergence", ""))
    bed.run(1, ("state", "anaesthetised"))
    [alarm] = bed.board.active()
    assert (alarm.text, alarm.priority) == ("Emergence alert at 1:15, now over", Priority.LOW)
    bed.board.acknowledge()
    assert bed.keys() == []


def test_order_and_sound_follow_what_is_not_yet_acknowledged():
    bed = Bed()
    bed.board.set_technical("disk", "Disk full")
    bed.run(3, ("emergence", ""), suppression_pct=20)
    assert bed.keys() == ["emergence", "disk", "suppression"]
    bed.board.acknowledge()
    bed.board.set_technical("disk", "Disk still full")
    bed.board.set_technical("preparing", "Catching up")
    assert (bed.keys()[0], bed.board.sounding()) == ("preparing", Priority.LOW)


def test_the_pause_lasts_two_minutes_of_the_wall_clock():
    bed = Bed()
    bed.board.pause_audio()
    bed.run(1, ("emergence", ""))
    bed.now = 119
    assert (bed.board.sounding(), bed.board.pause_left_s(), bed.keys()) == (None, 1, ["emergence"])
    bed.now = 120
    assert bed.board.sounding() == Priority.HIGH
    bed.board.pause_audio()
    bed.board.resume_audio()
    assert bed.board.sounding() == Priority.HIGH


@given(st.lists(st.tuples(st.integers(1, 70), st.sampled_from([0, 7, 30, np.nan]), st.sampled_from([0, 1]))))
def test_events_do_not_depend_on_what_the_user_does(stretches):
    idle, busy = Bed(), Bed()
    for seconds, suppression, quality in stretches:
        for bed in (idle, busy):
            bed.run(seconds, suppression_pct=suppression, quality=quality)
        busy.board.acknowledge()
        busy.board.pause_audio()
    assert idle.events == busy.events


@pytest.mark.parametrize(("blank_s", "shown_s"), [(60, 0), (12, 3)])
def test_a_state_that_is_mostly_missing_is_an_alarm_within_a_minute_however_good_the_quality(blank_s, shown_s):
    bed = Bed()
    while bed.time_s < 60:
        bed.run(blank_s, wake_probability=np.nan)
        bed.run(shown_s)
    assert (bed.keys(), bed.board.sounding()) == (["no_state"], Priority.MEDIUM)
    bed.run(5)
    assert (bed.keys(), [kind for _, kind in bed.log()]) == ([], ["alarm", "alarm_over"])


def test_removing_one_limit_ends_its_alarm_alone_and_with_an_event():
    limits = [{"column": "alpha_hz", "above": level, "for_s": 1} for level in (5, 6)]
    bed = Bed()
    bed.board.change_limits(json.dumps({"limits": limits}))
    bed.run(2)
    bed.board.acknowledge()
    ended = bed.board.change_limits(json.dumps({"limits": limits[1:]}))
    assert [(event.kind, event.text) for event in ended] == [("alarm_over", "Alpha frequency above 5 Hz")]
    bed.run(2)
    assert [(a.text, a.acknowledged, a.since_s) for a in bed.board.active()] == [
        ("Alpha frequency above 6 Hz", True, 1)
    ]
    bed.run(1, alpha_hz=4)
    assert (bed.keys(), bed.log()[2:]) == ([], [(5, "alarm_over")])


def test_a_stored_acknowledgement_silences_only_the_alarms_that_it_names():
    board = Bed().board
    board.restore([Event(9, "emergence"), Event(20, "acknowledged", "No alert yet: catching up")])
    assert board.sounding() == Priority.HIGH


STEPS = st.sampled_from(["emergence", "asleep", "suppress", "normal", "blank", "acknowledge", "limit", "no limit"])


@given(st.lists(STEPS, max_size=12))
def test_the_events_alone_give_back_the_alarms_and_none_ends_without_one(steps):
    bed, stored = Bed(), []
    bed.board.on_action = stored.append
    for step in steps:
        before, n_stored, bed.events = bed.board.active(), len(stored), []
        if step == "acknowledge":
            bed.board.acknowledge()
        elif step in ("limit", "no limit"):
            text = json.dumps({"limits": [{"column": "alpha_hz", "above": 5}] * (step == "limit")})
            stored += [Event(bed.time_s, "limits", text), *bed.board.change_limits(text)]
        elif step in ("emergence", "asleep"):
            events = [("state", "anaesthetised")] if step == "asleep" else [("state", "emerging"), ("emergence", "")]
            bed.run(1, *events)
            stored += [Event(bed.time_s, *event) for event in events]
        else:
            values = {"suppress": {"suppression_pct": 50}, "blank": dict.fromkeys(NORMAL, np.nan)}
            bed.run(70, **values.get(step, {}))
        stored += bed.events
        for text in (alarm.text for alarm in before if not bed.board.has(alarm.key)):
            assert any(event.text == "anaesthetised" or text in event.text for event in stored[n_stored:])
    again = Bed().board
    again.restore(stored)
    assert set(again.active()) == set(bed.board.active())
