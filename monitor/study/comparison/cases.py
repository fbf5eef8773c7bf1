"""Takes from each case the little that a comparison needs, so that a large cohort fits in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from dsp.columns import (
    ALPHA_FREQUENCY,
    ALPHA_PEAK,
    FRIE_FREQUENCY,
    FRIE_Q,
    FRIE_WIDTH,
    GOOD_CHANNELS,
    MIN_ALPHA_PEAK_DB,
    SUPPRESSION,
)
from dsp.frames import AWAKE_STATES
from monitor.study.comparison.periods import Between, Period
from monitor.study.comparison.statistics import MIN_SHARE
from monitor.study.result import Result

GREYED_OUT = {ALPHA_FREQUENCY: "there was no alpha peak", SUPPRESSION: "the EEG was small, but the state was awake"}
"""When the window greys out a column's value."""
_DSA_MARGIN_SHARE = 0.25


@dataclass(frozen=True)
class Case:
    """One patient's part in a comparison. Its times count from its mark, but for those of `rhythm`."""

    summary: Mapping[str, Any]
    mark_s: float
    periods: Sequence[Period]
    medians: Mapping[tuple[str, str], tuple[float, int]]
    """By period and column: the median, with the six digits of the trends, and the seconds with a value."""
    greyed: pd.DataFrame
    """Which of its values the window greys out, by `time_s`."""
    dsa: pd.DataFrame
    """Around its periods."""
    rhythm: pd.DataFrame
    """The FRIE trends, if it has a shift."""

    def greyed_s(self, column: str) -> set[int]:
        """Return the seconds of its periods in which a column's value was left out."""
        rows = (period.rows_of(self.greyed) for period in self.periods if column in self.greyed)
        return {time_s for each in rows for time_s in each.loc[each[column], "time_s"]}


def take_case(
    result: Result, mark_s: float, asked: Sequence[Between | Period], wanted: Sequence[str]
) -> tuple[Case, pd.DataFrame] | str:
    """Return a case and its aligned trends, with the `wanted` columns or all. Else return why it can take no part."""
    aligned, periods = result.trends.assign(time_s=result.trends["time_s"] - round(mark_s)), []
    for each in asked:
        if isinstance(period := each.in_case(result, mark_s) if isinstance(each, Between) else each, str):
            return period
        if (n_good := np.count_nonzero(period.rows_of(aligned)[GOOD_CHANNELS] > 0)) < MIN_SHARE * period.n_seconds:
            return f"it has usable signal in only {n_good} of the {period.n_seconds} s of “{period.name}”"
        periods.append(period)
    names = [name for name in aligned.columns.drop("time_s") if name in wanted or not wanted]
    greyed = _greyed_out(result).filter(names)
    shown, medians = aligned.assign(**aligned[greyed.columns].mask(greyed)), {}
    for period in periods:
        rows = period.rows_of(shown)[names]
        for name, median, seconds in zip(names, rows.median(), rows.count(), strict=True):
            is_enough = seconds >= MIN_SHARE * period.n_seconds
            medians[period.name, name] = float(f"{median:.6g}") if is_enough else np.nan, seconds
    edges_s = [0.0, *(edge_s for period in periods for edge_s in period[1:])]
    margin_s, dsa = _DSA_MARGIN_SHARE * np.ptp(edges_s), result.dsa.set_axis(result.dsa.index - round(mark_s))
    near = dsa[(dsa.index >= min(edges_s) - margin_s) & (dsa.index <= max(edges_s) + margin_s)].astype(np.float16)
    rhythm = result.trends.filter(["time_s", FRIE_FREQUENCY, FRIE_WIDTH, FRIE_Q] * bool(result.summary["shifts"]))
    greyed = greyed.assign(time_s=aligned["time_s"])
    case = Case(result.summary, mark_s, periods, medians, greyed, near, rhythm.astype(np.float32))
    return case, aligned[["time_s", *names]].astype(np.float32)


def _greyed_out(result: Result) -> pd.DataFrame:
    trends, greyed = result.trends, pd.DataFrame(index=result.trends.index)
    if ALPHA_FREQUENCY in trends and ALPHA_PEAK in trends:
        greyed[ALPHA_FREQUENCY] = trends[ALPHA_FREQUENCY].notna() & (trends[ALPHA_PEAK] < MIN_ALPHA_PEAK_DB)
    if SUPPRESSION in trends:
        is_awake = result.states.reindex(trends["time_s"]).isin(AWAKE_STATES).to_numpy()
        greyed[SUPPRESSION] = (trends[SUPPRESSION] > 0) & is_awake
    return greyed


def stacked(trends: dict[str, pd.DataFrame], names: Sequence[str], dtype: DTypeLike) -> pd.DataFrame:
    """Return the cases' trends as one table. It empties `trends` as it goes, so that no row is held twice."""
    cases = np.repeat(np.array(list(trends), object), [len(table) for table in trends.values()])
    times_s, values, end = np.empty(len(cases), np.int64), np.empty((len(cases), len(names)), dtype), len(cases)
    while trends:
        _, table = trends.popitem()
        rows, end = slice(end - len(table), end), end - len(table)
        times_s[rows], values[rows] = table["time_s"], table.reindex(columns=list(names))
    whole = pd.DataFrame(values, columns=list(names), copy=False)
    whole.insert(0, "time_s", times_s)
    whole.insert(0, "case", cases)
    return whole
