"""The return of response: when the scores show that the patient responds for good, and what led up to that."""

import re
from itertools import takewhile
from typing import NamedTuple

from dsp.frames import ASLEEP_STATES, Event, EventKind, state_entered
from monitor.session.history import History

_OFF = re.compile(r"\boff\W*$", re.IGNORECASE)


class Response(NamedTuple):
    """A case's return of response."""

    time_s: float
    last_unresponsive_s: float
    """The score before it. The patient came round between the two."""
    off: Event | None
    """The last mark before it that ends in "off", such as "propofol off"."""
    alert_s: float | None
    """The alert of the waking in which it came, or else the next alert."""


def return_of_response(history: History) -> Response | None:
    """Return the first score of the last unbroken run of responses; None unless one of no response precedes it."""
    scores = [each for each in history.observations() if each.is_behaviour]
    while scores and not scores[-1].is_response:
        scores.pop()
    n_in_run = len(list(takewhile(lambda score: score.is_response, reversed(scores))))
    if n_in_run == len(scores):
        return None
    time_s, before_s = scores[-n_in_run].time_s, scores[-n_in_run - 1].time_s
    offs = [mark for mark in history.marks() if mark.time_s <= time_s and _OFF.search(mark.text)]
    asleep = (event for event in history.events_of(EventKind.STATE) if state_entered(event) in ASLEEP_STATES)
    asleep_s = max((event.time_s for event in asleep if event.time_s <= time_s), default=0.0)
    alerts_s = (event.time_s for event in history.events_of(EventKind.EMERGENCE) if event.time_s >= asleep_s)
    return Response(time_s, before_s, offs[-1] if offs else None, next(alerts_s, None))


def response_summary(history: History) -> dict[str, float | None]:
    """Return the keys of `summary.json` that follow from the scores."""
    time_s, _, off, alert_s = return_of_response(history) or (None,) * 4
    return {
        "response_s": time_s and round(time_s, 4),
        "response_after_off_s": round(time_s - off.time_s, 4) if time_s and off else None,
        "alert_lead_s": round(time_s - alert_s, 4) if time_s and alert_s else None,
    }
