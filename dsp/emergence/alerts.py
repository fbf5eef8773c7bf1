"""From the log-odds, second by second, to alerts and a state. Here 0 is the alert's threshold."""

from collections import deque

import numpy as np

from dsp.arrays import Floats, Mask, kernel
from dsp.emergence.settings import EmergenceSettings
from dsp.frames import State

ASLEEP, LIGHT, AWAKE = -1.5, 1.0, 3.0
"""Levels of the log-odds."""
_LIGHT_REARM_FACTOR = 3
_SETTLE_S = 15
_UNRELIABLE_AFTER_S = 5
_SUPPRESSION_WINDOW_S, _SUPPRESSED_FROM_S, _SUPPRESSED_UNTIL_S = 60, 15, 5


def new_counts() -> Floats:
    return np.zeros(4)


@kernel
def find_alerts(log_odds: Floats, counts: Floats, hold_s: int, rearm_s: int) -> Mask:
    """The seconds that raise an alert. NaN seconds do not count, and `counts` carries over between calls.

    The first trigger is a rise over 0 after anaesthesia. The second is a rise to `AWAKE` after minutes under `LIGHT`:
    without it, an early alert for a patient who then lingers would use up the one for the waking itself.
    """
    alerts = np.zeros(len(log_odds), np.bool_)
    asleep_s, light_s, over_s, awake_s = counts[0], counts[1], counts[2], counts[3]
    for i, value in enumerate(log_odds):
        if np.isnan(value):
            continue
        if asleep_s < rearm_s:
            asleep_s = asleep_s + 1 if value < ASLEEP else max(0.0, asleep_s - 2)
        if light_s < _LIGHT_REARM_FACTOR * rearm_s:
            light_s = light_s + 1 if value < LIGHT else max(0.0, light_s - 4)
        over_s, awake_s = over_s + 1 if value > 0 else 0.0, awake_s + 1 if value > AWAKE else 0.0
        first = asleep_s >= rearm_s and over_s >= hold_s
        if first or (light_s >= _LIGHT_REARM_FACTOR * rearm_s and awake_s >= hold_s):
            alerts[i] = True
            asleep_s = light_s = 0.0
    counts[0], counts[1], counts[2], counts[3] = asleep_s, light_s, over_s, awake_s
    return alerts


class Watch:
    """Keeps the state in words. `emerging` needs an alert, so a patient awake from the start is just awake."""

    def __init__(self, settings: EmergenceSettings) -> None:
        self._settings = settings
        self._counts = new_counts()
        self._depth: State | None = None
        self._sinking = self._over_s = self._awake_s = self._blank_s = 0.0
        self._suppressions: deque[bool] = deque(maxlen=_SUPPRESSION_WINDOW_S)
        self._suppressed = self._has_alerted = False
        self._unjudged_s = 0
        self.state: State | None = None

    def update(self, log_odds: float, fresh: bool, suppressed: bool | None) -> bool:
        """Whether this second raises an alert. Only a `fresh` value, which holds new signal, moves anything."""
        alert = False
        if fresh and np.isfinite(log_odds):
            settings = self._settings
            alert = bool(find_alerts(np.array([log_odds]), self._counts, settings.alert_after_s, settings.rearm_s))
            self._follow(log_odds, alert)
        self._blank_s = self._blank_s + 1 if np.isnan(log_odds) else 0
        self._follow_suppression(suppressed, alert)
        if self._suppressed and self._unjudged_s < _UNRELIABLE_AFTER_S and not self._over_s:
            self.state = State.SUPPRESSED
        elif not self._blank_s:
            self.state = self._depth or self.state
        elif self._blank_s >= (_UNRELIABLE_AFTER_S if self.state else 2 * _UNRELIABLE_AFTER_S) and not suppressed:
            self.state = State.UNRELIABLE
        return alert

    def _follow(self, log_odds: float, alert: bool) -> None:
        self._over_s = self._over_s + 1 if log_odds > 0 else 0
        self._awake_s = self._awake_s + 1 if log_odds > AWAKE else 0
        # A score just under the threshold takes eight times as long as a low one to count as anaesthesia again.
        self._sinking = 0 if log_odds > 0 else self._sinking + (1 if log_odds < ASLEEP else 1 / 8)
        if alert:
            self._depth = State.EMERGING
        elif self._depth is None:
            self._depth = State.AWAKE if log_odds > ASLEEP / 2 else State.ANAESTHETISED
        elif self._sinking >= _SETTLE_S:
            self._depth = State.ANAESTHETISED
        elif self._depth is State.EMERGING:
            self._depth = State.AWAKE if self._awake_s >= self._settings.alert_after_s + _SETTLE_S else self._depth
        elif self._depth is State.ANAESTHETISED and self._over_s > self._settings.alert_after_s:
            self._depth = State.EMERGING if self._has_alerted else State.AWAKE
        self._has_alerted |= alert

    def _follow_suppression(self, suppressed: bool | None, alert: bool) -> None:
        self._unjudged_s = self._unjudged_s + 1 if suppressed is None else 0
        if alert:
            self._suppressions.clear()
        if suppressed is not None:
            self._suppressions.append(suppressed)
            least_s = _SUPPRESSED_UNTIL_S if self._suppressed else _SUPPRESSED_FROM_S
            self._suppressed = sum(self._suppressions) >= least_s
            if suppressed and self._blank_s:
                self._over_s = 0
