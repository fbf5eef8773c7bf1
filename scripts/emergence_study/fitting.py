"""Fits ceilings, weights and threshold to some patients, and scores another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression

from dsp.arrays import Floats
from dsp.emergence import EmergenceSettings
from dsp.emergence.alerts import find_alerts, new_counts
from dsp.emergence.model import inputs
from emergence_study.runs import Series
from monitor.evaluation.reference import Reference, Rules
from monitor.evaluation.scoring import CaseScore, ShiftTimes, score_case

RULES = Rules()
_CEILING_QUANTILE = 0.99
_EARLY_S = 60
_WEIGHT_OF_WAKING = 0.15
"""Of each of a patient's two kinds of waking seconds, against 1 for all the anaesthetised ones."""
_THRESHOLDS = np.arange(-2, 3.01, 0.25)
_FALSE_ALERT_COST, _FULL_LEAD_WORTH, _FULL_LEAD_S = 0.25, 0.5, 120
_WORTH_SCALE = 0.5
"""A threshold that catches one emergence fewer weighs e^−2 as much."""


@dataclass(frozen=True)
class Fit:
    ceilings: Floats
    weights: Floats
    intercept: float
    settings: EmergenceSettings

    def log_odds(self, series: Series) -> Floats:
        return np.asarray(inputs(series.features, series.baselines, self.ceilings) @ self.weights + self.intercept)

    def alerts_s(self, series: Series) -> list[float]:
        return _alerts_s(np.where(series.fresh, self.log_odds(series), np.nan), self.settings)

    def scores(self, series: Series) -> Floats:
        return np.asarray(expit(self.log_odds(series)))

    def score(self, name: str, series: Series, reference: Reference, shifts: Sequence[ShiftTimes] = ()) -> CaseScore:
        return score_case(name, reference, self.scores(series), self.alerts_s(series), shifts)


class Study:
    """`device_db` is how far another amplifier's filters may move the first feature. The fit is shown it both ways."""

    def __init__(
        self,
        series: Mapping[str, Series],
        references: Mapping[str, Reference],
        device_db: float = 0,
        no_emg: bool = False,
    ) -> None:
        self._series, self._references, self._device_db = series, references, device_db
        self._settings = EmergenceSettings(no_emg=no_emg)
        self._groups = {name: _groups(references[name], len(one.fresh)) for name, one in series.items()}

    def leave_one_out(self) -> dict[str, Fit]:
        """For each patient, a fit in which that patient had no part."""
        return {name: self.fit([other for other in self._series if other != name]) for name in self._series}

    def fit(self, names: list[str]) -> Fit:
        asleep = np.concatenate([self._series[name].features[self._groups[name] == 0] for name in names])
        ceilings = np.nanquantile(asleep, _CEILING_QUANTILE, axis=0)
        rows, awake, weights = map(
            np.concatenate, zip(*(self._examples(name, ceilings) for name in names), strict=True)
        )
        offset, scale = self._device_db * np.eye(rows.shape[1])[0], rows.std(axis=0)
        regression = LogisticRegression(C=5.0, solver="newton-cholesky").fit(
            np.vstack([rows + offset, rows - offset]) / scale, np.tile(awake, 2), np.tile(weights, 2)
        )
        fit = Fit(ceilings, regression.coef_[0] / scale, float(regression.intercept_[0]), self._settings)
        return replace(fit, intercept=fit.intercept - self._threshold(fit, names))

    def _examples(self, name: str, ceilings: Floats) -> tuple[Floats, Floats, Floats]:
        """Every patient weighs the same, however long the operation."""
        series, groups = self._series[name], self._groups[name]
        rows = inputs(series.features, series.baselines, ceilings)
        kept = np.isfinite(rows).all(axis=1) & ((groups > 0) | ((groups == 0) & (np.arange(len(rows)) % 5 == 0)))
        groups = groups[kept].astype(int)
        return rows[kept], groups > 0, np.where(groups, _WEIGHT_OF_WAKING, 1) / np.bincount(groups)[groups]

    def _threshold(self, fit: Fit, names: list[str]) -> float:
        """The mean of the thresholds, weighted by their worth: with so few events, the single best one is luck."""
        worth = np.zeros(len(_THRESHOLDS))
        for name in names:
            series, reference = self._series[name], self._references[name]
            log_odds = np.where(series.fresh, fit.log_odds(series), np.nan)
            worth += [_worth(_alerts_s(log_odds - threshold, fit.settings), reference) for threshold in _THRESHOLDS]
        return float(_THRESHOLDS @ softmax(worth / _WORTH_SCALE))


def _groups(reference: Reference, seconds: int) -> Floats:
    """0 anaesthetised with no arousal near, 1 awake, 2 waking, NaN neither."""
    time_s = np.arange(1.0, seconds + 1)
    groups = np.full(seconds, np.nan)
    assert reference.index is not None
    aroused_s = np.append(reference.index.time_s[reference.index.values >= RULES.aroused_index], np.inf)
    next_aroused_s = aroused_s[np.searchsorted(aroused_s, time_s - RULES.index_lookback_s)]
    groups[reference.asleep(time_s, RULES) & (next_aroused_s > time_s + RULES.before_s)] = 0
    groups[reference.awake(time_s, RULES)] = 1
    for waking in reference.wakings:
        groups[(time_s >= waking.first_sign_s - _EARLY_S) & (time_s <= waking.awake_s + RULES.after_s)] = 2
    return groups


def _alerts_s(log_odds: Floats, settings: EmergenceSettings) -> list[float]:
    alerts = find_alerts(log_odds, new_counts(), settings.alert_after_s, settings.rearm_s)
    return [float(index + 1) for index in np.flatnonzero(alerts)]


def _worth(alerts_s: list[float], reference: Reference) -> float:
    worth = -_FALSE_ALERT_COST * sum(reference.is_false(alert_s, RULES) for alert_s in alerts_s)
    for waking in reference.wakings:
        start_s, end_s = waking.window_s(RULES)
        if hits_s := [alert_s for alert_s in alerts_s if start_s <= alert_s <= end_s]:
            worth += 1 + _FULL_LEAD_WORTH * min(1, (waking.awake_s - hits_s[0]) / _FULL_LEAD_S)
    return worth
