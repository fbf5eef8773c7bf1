"""The patients' quartiles in each period, and the paired contrasts between periods."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dsp.arrays import Floats

MIN_SHARE = 0.25
"""Of a period's seconds, so many must have a value. A waking patient moves, so half is often out of reach."""
N_RESAMPLES, SEED = 9999, 0
_CONTRAST_HEADER = ("column", "period", "n", "median_difference", "low", "high", "p")
_KEPT_DIGITS = 12
"""Of a difference, counted from the largest median. Further ones are the subtraction's error, which breaks ties."""


def medians_by_case(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return one column's medians from the table of periods, as cases × periods."""
    rows = table[table["column"] == column]
    return rows.pivot(index="case", columns="period", values="median")[list(rows["period"].unique())]


def changes_by_case(table: pd.DataFrame) -> Iterator[tuple[str, str, "pd.Series[float]"]]:
    """Yield each column and later period, with its medians less the first period's, for the patients who have both."""
    for column in table["column"].unique():
        medians = medians_by_case(table, column)
        first, *later = medians.columns
        decimals = _KEPT_DIGITS - math.ceil(math.log10(np.nan_to_num(medians.abs().to_numpy()).max() or 1))
        for period in later:
            yield column, period, (medians[period] - medians[first]).dropna().round(decimals)


def contrast_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return each later period less the first, over the patients who have both."""
    rows = [
        (column, period, len(changes), *_test(np.sort(changes)))  # whatever the cases' order
        for column, period, changes in changes_by_case(table)
    ]
    contrasts = pd.DataFrame(rows, columns=_CONTRAST_HEADER)
    return contrasts.assign(p_adjusted=holm(contrasts["p"].to_numpy(float)))


def quartile_table(table: pd.DataFrame, group_of_case: "pd.Series[str] | None") -> pd.DataFrame:
    """Return the median and the quartiles of the patients' medians, for each column, period and group."""
    groups = "all" if group_of_case is None else table["case"].map(group_of_case)
    place = {key: pd.Categorical(table[key], table[key].unique()) for key in ("column", "period")}
    by = table.assign(**place, group=groups).groupby(["column", "period", "group"], observed=True)["median"]
    quartiles = {"n": by.count(), "median": by.median(), "q1": by.quantile(0.25), "q3": by.quantile(0.75)}
    return pd.DataFrame(quartiles).reset_index().astype({"column": str, "period": str})


def _test(differences: Floats) -> tuple[float, float, float, float]:
    """Return the median, its 95 % interval, and the p of Wilcoxon's signed-rank test."""
    from scipy import stats

    if len(differences) < 2:
        return float(differences[0]) if len(differences) else math.nan, math.nan, math.nan, math.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of ties and of few patients, for which SciPy then picks its method
        resampled = stats.bootstrap(
            (differences,), np.median, n_resamples=N_RESAMPLES, method="percentile", random_state=SEED
        )
        p = float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0
    low, high = resampled.confidence_interval
    return float(np.median(differences)), float(low), float(high), p


def holm(p: Floats) -> Floats:
    """Return the p values adjusted by Holm's step-down method. A NaN is no test, and stays NaN."""
    order, n_tests = np.argsort(p), np.count_nonzero(np.isfinite(p))
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * (n_tests - np.arange(len(p)))), 1.0)
    return adjusted
