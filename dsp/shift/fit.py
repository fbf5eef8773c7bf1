"""A robust least-squares fit of the sigmoid, and its confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, kernel
from dsp.shift.sigmoid import LN10, sigmoid

LOW_PLATEAU, HIGH_PLATEAU = 1.05, 0.95
"""The transition runs from 1.05·f1 to 0.95·f2."""
VALUES_PER_SAMPLE = 6
"""Neighbouring values share most of their signal: about this many make one independent sample."""
_ERROR_FLOOR_HZ = 0.03
_Z95 = 1.96


@dataclass(frozen=True)
class Fit:
    time_s: Floats
    hz: Floats
    f1_hz: float
    f2_hz: float
    t0_s: float
    slope_per_s: float

    @property
    def ratio(self) -> float:
        return self.f2_hz / self.f1_hz

    @property
    def transition(self) -> tuple[float, float]:
        return _transition(self.f1_hz, self.f2_hz, self.t0_s, self.slope_per_s)

    @property
    def residuals(self) -> Floats:
        return self.hz - sigmoid(self.time_s, self.f1_hz, self.f2_hz, self.t0_s, self.slope_per_s)

    def support(self) -> float:
        """How clearly the curve beats a constant: a Bayesian information criterion on absolute errors."""
        of_constant = np.abs(self.hz - np.median(self.hz)).mean() + _ERROR_FLOOR_HZ
        of_curve = np.abs(self.residuals).mean() + _ERROR_FLOOR_HZ
        samples = len(self.hz) / VALUES_PER_SAMPLE
        return 2 * samples * math.log(of_constant / of_curve) - 3 * math.log(samples)

    def intervals(self, scale_hz: float, low: Floats, high: Floats) -> dict[str, tuple[float, float]]:
        """95 % intervals from the sandwich estimator, widened for the overlap of neighbouring values."""
        parameters = np.array([self.f1_hz, self.f2_hz, self.t0_s, math.log(self.slope_per_s)])
        covariance = self._covariance(parameters, scale_hz, high - low)
        reach = _Z95 * np.sqrt(np.diag(covariance))
        f1, f2, t0, log_slope = np.clip([parameters - reach, parameters + reach], low, high).T

        def spread(of_logarithm: list[float]) -> Floats:
            variance = np.array(of_logarithm) @ covariance @ of_logarithm
            factor = math.exp(min(_Z95 * math.sqrt(max(variance, 0)), 20))
            return np.array([1 / factor, factor])

        start, end = self.transition
        found = {
            "f1_hz": f1,
            "f2_hz": f2,
            "t0_s": t0,
            "slope_per_s": np.exp(log_slope),
            "ratio": np.clip(self.ratio * spread([-1 / self.f1_hz, 1 / self.f2_hz, 0, 0]), 0, high[1] / low[0]),
            "transition_s": (end - start) * self.slope_per_s / np.exp(log_slope[::-1]),
        }
        return {name: (float(ends[0]), float(ends[1])) for name, ends in found.items()}

    def _covariance(self, parameters: Floats, scale_hz: float, ranges: Floats) -> Floats:
        share = sigmoid(self.time_s, 0, 1, self.t0_s, self.slope_per_s)
        steepness = (self.f2_hz - self.f1_hz) * share * (1 - share) * LN10 * self.slope_per_s
        jacobian = np.column_stack([1 - share, share, -steepness, steepness * (self.time_s - self.t0_s)])
        weights = 1 / np.sqrt(1 + (self.residuals / scale_hz) ** 2)
        pulls = weights * self.residuals
        noise = np.mean(pulls**2) / np.mean(weights**3) ** 2 + _ERROR_FLOOR_HZ**2
        information = jacobian.T @ jacobian / (noise * _overlap(pulls))
        # The bounds keep a parameter that the data say nothing of, such as a step's slope, finite.
        return np.asarray(np.linalg.inv(information + np.diag(ranges**-2.0)))


def _overlap(pulls: Floats) -> float:
    """How many values make one independent sample: the autocorrelation's sum, up to its first zero."""
    total, energy = 1.0, float(pulls @ pulls)
    for lag in range(1, len(pulls) // 4):
        product = float(pulls[lag:] @ pulls[:-lag])
        if product <= 0:
            break
        total += 2 * product / energy
    return max(total, VALUES_PER_SAMPLE)


def _transition(f1_hz: float, f2_hz: float, t0_s: float, slope_per_s: float) -> tuple[float, float]:
    start_hz, end_hz = LOW_PLATEAU * f1_hz, HIGH_PLATEAU * f2_hz
    if start_hz >= end_hz:
        return t0_s, t0_s
    return (
        t0_s + math.log10((start_hz - f1_hz) / (f2_hz - start_hz)) / slope_per_s,
        t0_s + math.log10((end_hz - f1_hz) / (f2_hz - end_hz)) / slope_per_s,
    )


def fit_sigmoid(time_s: Floats, hz: Floats, scale_hz: float, low: Floats, high: Floats) -> Fit:
    """Fit with a soft-L1 loss. `low` and `high` bound f1, f2, t0 and the slope's natural logarithm."""
    f1_hz, f2_hz, t0_s, log_slope = _descend(time_s, hz, scale_hz, low, high).tolist()
    return Fit(time_s, hz, f1_hz, f2_hz, t0_s, math.exp(log_slope))


@kernel
def _descend(time_s: Floats, hz: Floats, scale_hz: float, low: Floats, high: Floats) -> Floats:
    """Levenberg-Marquardt on reweighted least squares, kept inside the bounds."""
    best = np.minimum(np.maximum(_first_guess(time_s, hz), low), high)
    normal, trial_normal = np.empty((4, 5)), np.empty((4, 5))
    loss = _linearise(time_s, hz, scale_hz, best, normal)
    damping = 1e-2
    for _ in range(60):
        trial = np.minimum(np.maximum(best + _step(normal, damping, best, low, high), low), high)
        trial_loss = _linearise(time_s, hz, scale_hz, trial, trial_normal)
        if trial_loss < loss:
            settled = loss - trial_loss < 1e-5 * loss
            best, loss, damping = trial, trial_loss, damping / 5
            normal, trial_normal = trial_normal, normal
            if settled:
                break
        else:
            damping *= 8
            if damping > 1e5:
                break
    return best


@kernel
def _first_guess(time_s: Floats, hz: Floats) -> Floats:
    """The rising step that explains most, as a sigmoid that takes a part of its shorter side."""
    count, total = len(hz), hz.sum()
    running, strongest = 0.0, -np.inf
    guess = np.empty(4)
    for split in range(1, count):
        running += hz[split - 1]
        before, after = running / split, (total - running) / (count - split)
        strength = (after - before) * math.sqrt(split * (count - split))
        if strength > strongest:
            strongest = strength
            guess[0], guess[1], guess[2] = before, after, (time_s[split - 1] + time_s[split]) / 2
    guess[3] = math.log(3 / (10 + min(guess[2] - time_s[0], time_s[-1] - guess[2])))
    return guess


@kernel
def _linearise(time_s: Floats, hz: Floats, scale_hz: float, parameters: Floats, normal: Floats) -> float:
    """The loss here. `normal` gets the normal equations, with their right side as the last column."""
    f1, f2, t0, rate = parameters[0], parameters[1], parameters[2], LN10 * math.exp(parameters[3])
    normal[:] = 0
    loss = 0.0
    for i in range(len(hz)):
        exponent = rate * (time_s[i] - t0)
        share = 1 / (1 + math.exp(-exponent)) if abs(exponent) < 20 else 1.0 * (exponent > 0)
        residual = hz[i] - f1 - (f2 - f1) * share
        root = math.sqrt(1 + (residual / scale_hz) ** 2)
        loss += root - 1
        steepness = (f2 - f1) * share * (1 - share)
        terms = (1 - share, share, -steepness * rate, steepness * exponent, residual)
        for row in range(4):
            weighted = terms[row] / root
            for column in range(5):
                normal[row, column] += weighted * terms[column]
    return loss


@kernel
def _step(normal: Floats, damping: float, here: Floats, low: Floats, high: Floats) -> Floats:
    system = normal.copy()
    for row in range(4):
        pinned = here[row] <= low[row] if system[row, 4] < 0 else here[row] >= high[row]
        system[row, row] = 1e30 if pinned else system[row, row] * (1 + damping) + 1e-9
    for pivot in range(4):
        for row in range(4):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(5):
                    system[row, column] -= factor * system[pivot, column]
    step = np.empty(4)
    for row in range(4):
        step[row] = system[row, 4] / system[row, row]
    step[3] = min(max(step[3], -1.0), 1.0)  # a leap to a sheer step would leave no gradient to come back by
    return step
