"""A logistic model with three inputs."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from dsp.arrays import Floats

INPUTS = ("fast_ratio", "fast_ratio_rise", "centroid_rise")


class Model(BaseModel):
    """log-odds = intercept + Σ weight × input. The intercept puts the fitted alert threshold at a score of 0.5."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    features_version: Literal[1]
    """Raised whenever the features change, so that weights fitted to older ones are refused."""
    intercept: float
    weights: tuple[float, float, float]
    """In the order of `INPUTS`."""
    ceilings: tuple[float, float]
    """The most that each feature reads under anaesthesia."""

    def drivers(self, features: Floats, baselines: Floats) -> Floats:
        """Each input's contribution to the log-odds."""
        return inputs(features, baselines, np.array(self.ceilings)) * self.weights


def inputs(features: Floats, baselines: Floats, ceilings: Floats) -> Floats:
    """The first feature against its ceiling, then each one's rise, along the last axis.

    A baseline counts only up to the ceiling. So a patient with no past, or an awake one, has risen from anaesthesia.
    """
    return np.concatenate([features[..., :1] - ceilings[0], features - np.fmin(baselines, ceilings)], axis=-1)
