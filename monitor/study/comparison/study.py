"""Aligns the cases, leaves out those that cannot take part, and makes the tables of a comparison."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from dsp.errors import InputError
from dsp.frames import Column
from dsp.labels import listing
from monitor.session.settings.checking import suggestion
from monitor.study.comparison.aligning import Alignment
from monitor.study.comparison.cases import GREYED_OUT, AlignedTrends, Case, take_case
from monitor.study.comparison.comparability import differences
from monitor.study.comparison.groups import Covariates, Groups, group_table
from monitor.study.comparison.periods import Between, Period
from monitor.study.comparison.statistics import contrast_table, quartile_table
from monitor.study.result import Result

_SHIFT_COLUMNS = ("f1_hz", "f2_hz", "ratio", "t0_s", "transition_s", "slope_per_s")
_PERIOD_HEADER = ("case", "period", "column", "median", "seconds")


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `wakewatch.compare` returns: the files of `wakewatch compare`, as tables.

    Attributes:
        periods: Each case's `median` of each `column` in each `period`, and the `seconds` with a value.
        contrasts: Each later period less the first: `n`, `median_difference`, `low`, `high`, `p` and `p_adjusted`.
        aligned: Every case's trends, with `time_s` counted from its mark.
        shifts: Every frequency shift of these cases, with `t0_s` counted from the mark.
        left_out: By case, why it takes no part.
        warnings: Those reasons as sentences, and the ways in which the cases were not made alike.
        quartiles: The patients' `n`, `median`, `q1` and `q3`, for each `column`, `period` and `group`.
        groups: With covariates, each later `group`'s change less the first's: `n`, `difference`, `low`, `high`, `p`
            and `p_adjusted`.
    """

    periods: pd.DataFrame
    contrasts: pd.DataFrame
    aligned: pd.DataFrame
    shifts: pd.DataFrame
    left_out: dict[str, str]
    warnings: list[str]
    quartiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class Study:
    """A comparison, with all that its figures and its page need."""

    tables: Comparison
    alignment: Alignment
    asked: Sequence[Between | Period]
    columns: Sequence[Column]
    cases: Mapping[str, Case]
    groups: Groups | None

    @property
    def periods(self) -> list[Period]:
        """Where the periods lie in the median case."""
        edges_s = np.median([[period[1:] for period in case.periods] for case in self.cases.values()], axis=0)
        return [Period(each.name, *edges) for each, edges in zip(self.asked, edges_s.tolist(), strict=True)]


def compare_cases(
    results: Mapping[str, Callable[[], Result]],
    alignment: Alignment,
    periods: Sequence[Between | Period],
    wanted: Sequence[str],
    covariates: Covariates | None,
    warnings: list[str],
    trends: AlignedTrends,
) -> Study:
    """Compare the `wanted` columns, or all, reading one case at a time. Raise `InputError` if none can take part."""
    known: dict[str, Column] = {}
    cases, left_out, known_as = {}, {}, {}
    for name, read in results.items():
        result = read()
        described = {entry["name"]: Column(**entry) for entry in result.summary["columns"]}
        for column in result.trends.columns.drop("time_s"):
            known.setdefault(column, described.get(column, Column(column)))
        names = [name, *filter(None, [result.summary.get("subject")]), Path(result.summary["source"]["name"]).stem]
        mark_s = alignment.time_s(names, result, alone=len(results) == 1)
        if isinstance(
            taken := alignment.absence if mark_s is None else take_case(result, mark_s, periods, wanted), str
        ):
            left_out[name] = taken
        else:
            cases[name], known_as[name] = taken[0], names
            trends.add(name, taken[1])
    for column in wanted:
        if column not in known:
            raise InputError(f"--columns {column} is in no case's trends. {suggestion(column, list(known))}")
    if not cases:
        reasons = "; ".join(f"{case}: {reason}" for case, reason in list(left_out.items())[:3])
        raise InputError(f"No case can take part ({reasons}). Check the mark, and the periods.")

    groups, chosen = covariates.groups(known_as) if covariates else None, list(dict.fromkeys(wanted or known))
    by_period = _period_table(cases, chosen)
    warnings += [f"{case} is left out, as {reason}." for case, reason in left_out.items()]
    warnings += differences({name: case.summary for name, case in cases.items()})
    warnings += [*greyed_out(cases), *_blank_medians(by_period, is_asked=bool(wanted))]
    tables = Comparison(
        periods=by_period,
        contrasts=contrast_table(by_period),
        aligned=trends.joined(chosen),
        shifts=_shifts(cases),
        left_out=left_out,
        warnings=warnings,
        quartiles=quartile_table(by_period, groups.of_case if groups else None),
        groups=group_table(by_period, groups),
    )
    return Study(tables, alignment, periods, [known[column] for column in chosen], cases, groups)


def _period_table(cases: Mapping[str, Case], columns: Sequence[str]) -> pd.DataFrame:
    """Return a row for each case, period and column, also where a case lacks that column."""
    rows = [
        (name, period.name, column, *case.medians.get((period.name, column), (math.nan, 0)))
        for name, case in cases.items()
        for period in case.periods
        for column in columns
    ]
    return pd.DataFrame(rows, columns=_PERIOD_HEADER)


def greyed_out(cases: Mapping[str, Case]) -> Iterator[str]:
    """Say how many values were left out because the window greys them out."""
    for column, cause in GREYED_OUT.items():
        if counts := [count for case in cases.values() if (count := len(case.greyed_s(column)))]:
            where = f"{len(counts)} case{'s' * (len(counts) > 1)}"
            yield f"{sum(counts)} values of {column}, in the periods of {where}, were left out, as {cause}."


def _blank_medians(by_period: pd.DataFrame, is_asked: bool) -> list[str]:
    """Name the cases that drop out of single columns. A column that no case has is news only if it was asked for."""
    blank, n_cases = by_period[by_period["median"].isna()], by_period["case"].nunique()
    columns_by_cases: dict[tuple[str, ...], list[str]] = {}
    for column, rows in blank.groupby("column", sort=False):
        if is_asked or rows["case"].nunique() < n_cases:
            columns_by_cases.setdefault(tuple(rows["case"].unique()), []).append(str(column))
    return [
        f"Left out of {listing(columns)} only, for too few values in a period: {listing(cases, 20)}."
        for cases, columns in columns_by_cases.items()
    ]


def _shifts(cases: Mapping[str, Case]) -> pd.DataFrame:
    rows = [
        {"case": name, **{key: shift[key] for key in _SHIFT_COLUMNS}, "t0_s": shift["t0_s"] - case.mark_s}
        for name, case in cases.items()
        for shift in case.summary["shifts"]
    ]
    return pd.DataFrame(rows, columns=["case", *_SHIFT_COLUMNS]).astype(dict.fromkeys(_SHIFT_COLUMNS, float))
