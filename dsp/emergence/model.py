"""The two fitted models: the emergence score's logistic one, and the depth index's blend of two levels."""

import math
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from dsp.arrays import Floats
from dsp.emergence.window import WindowFeatures

SCORE_INPUTS = ("fast_ratio", "fast_ratio_rise", "centroid_rise")
AWAKE_LEVEL = 96.0


class _Fitted(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ScoreModel(_Fitted):
    """log-odds = intercept + Σ weight × input. The intercept puts the fitted alert threshold at a score of 0.5."""

    intercept: float
    weights: tuple[float, ...]
    """In the order of `SCORE_INPUTS`."""
    ceilings: tuple[float, ...]
    """The most that the fast ratio and the centroid read under anaesthesia."""

    def drivers(self, features: Floats, baselines: Floats) -> Floats:
        """Each input's contribution to the log-odds."""
        return score_inputs(features, baselines, np.array(self.ceilings)) * self.weights


class Term(_Fitted):
    """One input of a weighted sum. It counts only within the range that the fitted patients spanned."""

    weight: float
    low: float
    high: float


class WeightedSum(_Fitted):
    intercept: float
    terms: dict[str, Term]
    """By field of `WindowFeatures`."""

    def of(self, features: WindowFeatures) -> float:
        total = self.intercept
        for name, term in self.terms.items():
            total += term.weight * min(max(getattr(features, name), term.low), term.high)  # in this order NaN stays
        return total


class DepthModel(_Fitted):
    """index = level + (`AWAKE_LEVEL` − level) × wakefulness, before smoothing and the rule for suppression."""

    level: WeightedSum
    """The index of a patient who is anaesthetised."""
    wakefulness: WeightedSum
    """The log-odds of the share of the way from there to awake."""

    def of(self, features: WindowFeatures) -> float:
        level = self.level.of(features)
        return level + (AWAKE_LEVEL - level) * logistic(self.wakefulness.of(features))


class Models(_Fitted):
    """One file of weights."""

    features_version: Literal[2]
    """Raised whenever the features change, so that weights fitted to older ones are refused."""
    score: ScoreModel
    depth: DepthModel


def logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


def score_inputs(features: Floats, baselines: Floats, ceilings: Floats) -> Floats:
    """The first feature against its ceiling, then each one's rise, along the last axis.

    A baseline counts only up to the ceiling. So a patient with no past, or an awake one, has risen from anaesthesia.
    """
    return np.concatenate([features[..., :1] - ceilings[0], features - np.fmin(baselines, ceilings)], axis=-1)
