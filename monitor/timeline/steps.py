"""Judges a step in the timestamps by the samples on both sides of it.

All of it works on the *lag*: a sample's stamp less the time that its count gives it. Delays only ever add to the lag,
and are taken back as the sender catches up, so its floor follows the amplifier. Lost samples lift that floor for good.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from dsp.arrays import Floats
from monitor.timeline.settings import ClockSettings

PART_S = 0.25
"""The floor of the lag is taken over parts of this length."""
MARGIN = 3.0
"""A step counts when it is this many times the floor's own movement."""
EVEN = 0.1
"""Stamps are even when their spacing varies by less than this share of a sample."""
MAX_CATCH_UP_S = 400.0
"""A little over what an LSL outlet buffers."""


class Cause(Enum):
    EXCURSION = auto()
    """The stamps left their line and came back."""
    JITTER = auto()
    GAP = auto()
    CLOCK = auto()
    RATE = auto()
    """One step of many, which together put the rate off."""


@dataclass(frozen=True)
class Verdict:
    cause: Cause
    size: float = 0.0
    """The lasting shift in seconds; for jitter, the size of step to overlook; for the rate, the lag gained a second."""
    astray: int = 0
    """How many samples, from the step on, have stamps that say nothing of when they were taken."""
    floor: float = 0.0
    """The lag before the step."""


class StepJudge:
    def __init__(self, rate_hz: float, settings: ClockSettings) -> None:
        self._rate_hz, self._settings = rate_hz, settings
        self._part = max(1, round(PART_S * rate_hz))
        self.window = self._part * round(settings.confirm_s / PART_S)

    def suspects(self, steps: Floats, jitter: float, overlook: float) -> list[int]:
        """Which steps of the lag need a verdict. `jitter` is the largest step of a usual second."""
        sizes, period = np.abs(steps), 1 / self._rate_hz
        large = max(0.75 * self._settings.min_gap_s, 1.5 * jitter, overlook)
        least = max(0.5 * period, overlook) if jitter < EVEN * period else large
        if sizes.max() <= min(least, large):
            return []
        whole = (steps > least) & (np.abs(steps - np.round(steps / period) * period) <= self._slack(sizes, jitter))
        return [int(index) for index in np.flatnonzero((sizes > large) | whole)]

    def judge(self, before: Floats, after: Floats, drift: float | None, ended: bool) -> Verdict | None:
        """The cause of the step between two runs of lags, or None while it takes more samples to tell.

        The verdict rests on the shortest start of `after` that settles it, so it is the same for any chunking.
        """
        step = float(after[0] - before[-1])
        if excursion := self._excursion(before, after[: self.window], step, drift or 0.0):
            return excursion
        start = 0
        while True:
            if len(after) < start + self.window and not ended:
                return None
            floors = self._floors(after[start : start + self.window])
            if not self._catching_up(floors, before, step) or start > MAX_CATCH_UP_S * self._rate_hz:
                break
            if ended and len(after) <= start + self.window:
                return Verdict(Cause.JITTER, abs(step))
            start += self._part
        return self._lasting(before, after[: start + self.window], start, drift)

    def _excursion(self, before: Floats, after: Floats, step: float, drift: float) -> Verdict | None:
        past, ahead = self._level(before, after, drift)
        floor = float(past.min())
        near = min(0.5 * self._settings.min_gap_s, 0.5 * abs(step))
        back = ahead <= floor + near if step > 0 else ahead >= floor - near
        if not back.any():
            return None
        first = int(back.argmax())
        return Verdict(Cause.EXCURSION, astray=first, floor=floor)

    def _catching_up(self, floors: Floats, before: Floats, step: float) -> bool:
        """Whether the lag is still above its old floor, and falling as it does when a backlog is sent."""
        falling = floors[0] - floors[len(floors) // 2 :].min() > 0.2 * PART_S * (len(floors) - 1)
        return bool(step > 0 and falling and floors[0] > before.min() + self._settings.min_gap_s)

    def _lasting(self, before: Floats, after: Floats, start: int, drift: float | None) -> Verdict:
        settings, step = self._settings, float(after[0] - before[-1])
        earlier, later = np.diff(self._floors(before[::-1])[::-1]), np.diff(self._floors(after[start:]))
        if drift is None:
            moves = np.concatenate([earlier, later])
            drift = float(np.median(moves)) * self._rate_hz / self._part if len(moves) > 2 else 0.0
        past, ahead = self._level(before, after, drift)
        floor = float(past.min())
        shift = float(ahead[start:].min()) - floor
        # Two more gaps may follow closely, but a floor that fell of late can only have been jitter.
        wander = max(_third_largest(later), _third_largest(earlier), -0.5 * float(earlier.min(initial=0.0)))
        unevenness = max(_third_largest(np.diff(after)), _third_largest(np.diff(before)))
        period = 1 / self._rate_hz
        whole = abs(shift - round(shift / period) * period) <= 2 * self._slack(abs(shift), unevenness)
        least = 0.5 * period if unevenness < EVEN * period and whole and shift > 0 else settings.min_gap_s
        least = max(least, 0.5 * period, MARGIN * wander)

        if abs(shift) > least and shift * step > 0:
            astray = self._late(ahead, floor + shift) if start else 0
            return Verdict(Cause.GAP if 0 < shift <= settings.max_gap_s else Cause.CLOCK, shift, astray, floor)
        if start and abs(shift) <= least:
            return Verdict(Cause.EXCURSION, astray=self._late(ahead, floor + shift), floor=floor)
        gained = float(later.mean()) * self._rate_hz / self._part if len(later) > 2 else 0.0
        if gained / (1 + abs(gained)) > settings.rate_blank_pct / 100 and -later.min() < later.sum() / 8:
            return Verdict(Cause.RATE, gained, floor=floor)
        return Verdict(Cause.JITTER, min(max(abs(step), unevenness), max(least, settings.min_gap_s)))

    def _late(self, ahead: Floats, floor: float) -> int:
        return int((ahead <= floor + 0.5 * self._settings.min_gap_s).argmax())

    def _level(self, before: Floats, after: Floats, drift: float) -> tuple[Floats, Floats]:
        """Both runs with the clock's drift taken out, about the step."""
        slope = drift / self._rate_hz
        return before - slope * np.arange(-len(before), 0), after - slope * np.arange(len(after))

    def _floors(self, lags: Floats) -> Floats:
        whole = len(lags) - len(lags) % self._part
        return lags[:whole].reshape(-1, self._part).min(axis=1) if whole else lags.min(keepdims=True)

    def _slack(self, size: Floats | float, jitter: float) -> Floats | float:
        """How far from a whole number of samples a loss of `size` may measure."""
        return 2 * jitter + 0.01 / self._rate_hz + 0.002 * size


def _third_largest(values: Floats) -> float:
    return float(np.partition(np.abs(values), -3)[-3]) if len(values) >= 3 else 0.0
