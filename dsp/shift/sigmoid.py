"""The frequency shift as a result: f(t) = f1 + (f2 − f1) / (1 + 10^(r·(t0 − t)))."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np
from scipy.special import expit

from dsp.arrays import Floats

LN10 = math.log(10)
_SAME_SHIFT_S = 60.0
"""Transitions this close count as overlapping: that of a sheer step has no length."""


def sigmoid(time_s: Floats, f1_hz: float, f2_hz: float, t0_s: float, slope_per_s: float) -> Floats:
    """Return f(t), in Hz."""
    return np.asarray(f1_hz + (f2_hz - f1_hz) * expit(LN10 * slope_per_s * (time_s - t0_s)))


@dataclass(frozen=True)
class Rescaling:
    """The time-rescaling test: FRIE of a stretch before the shift, of that stretch compressed, and of one after."""

    before: Mapping[str, float]
    """Each of the three holds `frie_hz`, `frie_width_hz` and `frie_q`."""
    rescaled: Mapping[str, float]
    after: Mapping[str, float]
    before_s: tuple[float, float]
    after_s: tuple[float, float]
    interferograms: Mapping[str, tuple[float, ...]]
    """For `before`, `rescaled` and `after`: C − 2 at lags of 0 to 1 s, from which the FRIE planes follow."""


@dataclass(frozen=True)
class Shift:
    """One rise of the FRIE frequency. Its times are the signal's: the measure's delay is taken out."""

    f1_hz: float
    f2_hz: float
    t0_s: float
    slope_per_s: float
    ratio: float
    transition_s: float
    start_s: float
    """Where the curve passes 1.05·f1."""
    end_s: float
    """Where the curve passes 0.95·f2."""
    fitted_s: tuple[float, float]
    """The stretch that the curve was fitted to."""
    complete: bool
    support: float
    """How clearly the curve beats a constant."""
    raised_s: float
    """When the `shift` event was raised."""
    delay_s: float = 0.0
    """Add this to the curve's times to lay it over the trend of `frie_hz`."""
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """95 % confidence intervals of `f1_hz`, `f2_hz`, `t0_s`, `slope_per_s`, `ratio` and `transition_s`."""
    plateaus: Mapping[str, float] = field(default_factory=dict)
    """Medians before and after: `width1_hz`, `width2_hz`, `q1`, `q2`."""
    alert_s: float | None = None
    """The emergence alert that this shift leads into."""
    rescaling: Rescaling | None = None

    def overlaps(self, start_s: float, end_s: float) -> bool:
        """Return True if a transition between these times is the same rise."""
        return start_s - _SAME_SHIFT_S <= self.end_s and self.start_s <= end_s + _SAME_SHIFT_S

    def curve(self, time_s: Floats) -> Floats:
        """Return the fitted frequency at these times of the trend."""
        return sigmoid(time_s - self.delay_s, self.f1_hz, self.f2_hz, self.t0_s, self.slope_per_s)

    def envelope(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and highest curve that the intervals of f1, f2 and t0 allow."""
        (f1_low, f1_high), (f2_low, f2_high), (earliest_s, latest_s) = (
            self.intervals.get(key, (getattr(self, key),) * 2) for key in ("f1_hz", "f2_hz", "t0_s")
        )
        lowest = sigmoid(time_s - self.delay_s, f1_low, f2_low, latest_s, self.slope_per_s)
        return lowest, sigmoid(time_s - self.delay_s, f1_high, f2_high, earliest_s, self.slope_per_s)


@dataclass(frozen=True)
class ContactShift:
    """What is kept of one contact's best-supported shift. The fields are those of `Shift`."""

    t0_s: float
    f1_hz: float
    f2_hz: float
    transition_s: float
    start_s: float
    complete: bool
    support: float

    @classmethod
    def of(cls, shift: Shift) -> "ContactShift":
        return cls(**{each.name: getattr(shift, each.name) for each in fields(cls)})


def main_shift(shifts: tuple[Shift, ...]) -> Shift | None:
    """Return the shift that leads into an alert; with none, the one of highest ratio, complete ones first."""
    return max(shifts, key=lambda shift: (shift.alert_s is not None, shift.complete, shift.ratio), default=None)
