"""The periods of a comparison: fixed stretches from the mark, and stretches from one mark to another."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from dsp.errors import InputError
from dsp.frames import EventKind
from monitor.session.marks import says
from monitor.study.result import Result

_MAX_PERIOD_S = 7 * 86_400


class Period(NamedTuple):
    """A stretch in seconds from the mark. It holds the seconds that end after its start, and by its end."""

    name: str
    start_s: float
    end_s: float

    @property
    def n_seconds(self) -> int:
        return math.floor(self.end_s) - math.floor(self.start_s)

    def __str__(self) -> str:
        return f"{self.name}, {self.start_s:g} to {self.end_s:g} s"

    def rows_of(self, aligned: pd.DataFrame) -> pd.DataFrame:
        return aligned[(aligned["time_s"] > self.start_s) & (aligned["time_s"] <= self.end_s)]


class Between(NamedTuple):
    """A stretch from a case's first mark with one text to the next mark with another."""

    name: str
    first: str
    last: str

    def __str__(self) -> str:
        return f"{self.name}, from the mark “{self.first}” to “{self.last}”"

    def in_case(self, result: Result, mark_s: float) -> Period | str:
        """Return the period in a case that is aligned on `mark_s`, or else why it has none."""
        if (start_s := first_mark_s(result, self.first)) is None:
            return f"it has no mark “{self.first}”"
        if (end_s := first_mark_s(result, self.last, start_s + 1)) is None:
            return f"it has no mark “{self.last}” after “{self.first}”"
        return Period(self.name, round(start_s) - round(mark_s), max(round(end_s), round(start_s) + 1) - round(mark_s))


def first_mark_s(result: Result, text: str, from_s: float = -math.inf) -> float | None:
    """Return the time of the first mark or note with this text."""
    tables = (result.events[result.events["kind"] == EventKind.MARKER], result.notes)
    marks = (mark for table in tables for mark in zip(table["time_s"], table["text"], strict=True))
    return min((time_s for time_s, said in marks if time_s >= from_s and says(said, text)), default=None)


def check_periods(between: Mapping[str, Any], periods: Mapping[str, Any]) -> list[Between | Period]:
    """Return the periods in their order, or refuse one that can hold no whole second."""
    if not (between or periods):
        raise InputError(
            "There is no period. Give each as --period NAME=START,END, in seconds from the mark, "
            "or as --between NAME=MARK,MARK."
        )
    if shared := between.keys() & periods.keys():
        raise InputError(f"Two periods have the name {min(shared)}. Give each --period and --between its own.")
    return [*(_between(*each) for each in between.items()), *(_period(*each) for each in periods.items())]


def _between(name: str, marks: Any) -> Between:
    texts = [str(text).strip() for text in marks] if isinstance(marks, Sequence) and not isinstance(marks, str) else []
    if not (str(name).strip() and len(texts) == 2 and all(texts)):
        raise InputError(
            f"The period '{name}' needs a name and two marks, as --between \"waking=propofol off,responds\"."
        )
    return Between(str(name), *texts)


def _period(name: str, edges: Any) -> Period:
    try:
        start_s, end_s = map(float, edges)
    except (TypeError, ValueError):
        start_s = end_s = math.nan
    if not (str(name).strip() and -_MAX_PERIOD_S < start_s <= end_s - 1 < _MAX_PERIOD_S):
        raise InputError(f"The period '{name}' needs a name, a start and a later end in seconds, as before=-120,-10.")
    return Period(str(name), start_s, end_s)
