"""What the recorder makes of its second process. The test gives the ticks, and plays that process."""

import multiprocessing
from pathlib import Path

import pytest

from monitor.live.messages import Beat, End, Plan, Pulse
from monitor.live.recording.supervisor import TICK_S, Supervisor
from monitor.session.alarms import AlarmBoard, AlarmSettings, Priority
from tests.support.running import wait_until

PULSE = Pulse((), (), None, None, False, False, 0)


class Played:
    def __init__(self):
        self.alarms, self.warnings, self.plans, self.killed = AlarmBoard(AlarmSettings(), ()), [], [], 0
        plan = Plan(Path(), None, {}, {}, 100, "", True, has_window=True)
        self.supervisor = Supervisor(self._launch, plan, self.alarms, lambda *_: None, self.warnings.append)
        self._turns = 0

    def _launch(self):
        ours, self._pipe = multiprocessing.Pipe()
        self._is_new = True
        return self, ours

    def poll(self):
        return 1

    def kill(self):
        self.killed += 1
        self._pipe.close()

    def run(self, seconds, beats=True, view=True, analysis=True, window=True):
        """Return after how many seconds there is an alarm, or None."""
        for second in range(1, seconds + 1):
            for _ in range(round(1 / TICK_S)):
                self.supervisor.check(PULSE)
            if self._is_new and not self._pipe.closed:
                self._is_new = self.plans.append(self._pipe.recv())
            if beats and not self._pipe.closed:
                self._turns += 1
                beat = Beat(self._turns if analysis else 1, self._turns if view else 1, window, self._turns)
                self._pipe.send(beat)
                wait_until(lambda beat=beat: self.supervisor.beat == beat)
            if self.alarms.sounding():
                return second
        return None


@pytest.mark.parametrize(
    ("fault", "within_s", "cause"),
    [({"beats": False}, 6, "hung,"), ({"view": False}, 10, "in drawing"), ({"analysis": False}, 22, "in analysing")],
)
def test_whatever_stands_still_is_an_alarm_and_is_started_again(fault, within_s, cause):
    played = Played()
    assert played.run(70) is None
    assert within_s - 2 <= played.run(60, **fault) <= within_s
    assert (played.alarms.sounding(), played.killed, cause in played.warnings[0]) == (Priority.HIGH, 1, True)
    played.alarms.acknowledge()
    played.run(13)
    assert (played.alarms.active(), [plan.is_first for plan in played.plans]) == ((), [True, False])


def test_a_slow_start_does_not_count_against_the_analysis():
    played = Played()
    played.run(60, beats=False)
    played.alarms.acknowledge()
    played.run(15, beats=False)
    played.supervisor._take(played.supervisor._link, Beat(analysis_turns=0, view_turns=1))
    played.supervisor.check(PULSE)
    assert played.killed == 0


def test_a_terminal_that_takes_no_output_is_an_alarm_and_no_reason_to_kill():
    played = Played()
    played.supervisor._plan = Plan(Path(), None, {}, {}, 100, "", True)
    assert played.run(20, window=False) is None
    assert played.run(60, view=False, window=False) <= 10
    assert (played.killed, played.supervisor.is_seen) == (0, False)


def test_one_that_never_starts_is_an_alarm_and_is_tried_on_without_a_window_until_the_case_ends():
    played = Played()
    assert played.run(60, beats=False) <= 16
    played.alarms.acknowledge()
    played.run(400, beats=False)
    assert [plan.has_window for plan in played.plans[:4]] == [True, True, False, False]
    assert ("keeps failing" in played.alarms.active()[0].text, played.plans[-1].is_wary) == (True, True)
    played.supervisor.end(End(()))
    assert not played.supervisor.has_given_up
    played.run(62, beats=False)
    assert played.supervisor.has_given_up
