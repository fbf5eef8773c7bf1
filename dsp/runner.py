"""Runs one measure: averages its channels, and keeps its exceptions from the other measures."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Mask
from dsp.frames import EventKind
from dsp.measure import TABLE_KEY, Details, Measure, Pooled, Setup, UnavailableError, Values
from dsp.settings import Section
from dsp.signal.block import Block

FAILURES_TO_ALARM = 3
MIN_RECOVERY_S = 10
_FORGET_AFTER_S = 300
"""Failures further apart than this are separate mishaps: the longest window has long filled between them."""
_LOG_AGAIN_AFTER_S = 600

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ChosenMeasure:
    """A measure to run, with its settings."""

    measure: type[Measure]
    settings: Section


class FailureCount:
    """Counts a measure's exceptions, to tell one that keeps failing from one that failed once.

    Each failure empties the measure's windows, so one every few seconds is as bad as one every second. It has
    recovered once it has run for twice as long as it ever did between those failures.
    """

    def __init__(self) -> None:
        self.failing = False
        self._count = self._since_failure_s = self._longest_since_failure_s = 0

    def update(self, *, failed: bool) -> None:
        """Take one second's outcome."""
        if failed:
            self._longest_since_failure_s = max(self._longest_since_failure_s, self._since_failure_s)
            self._count, self._since_failure_s = self._count + 1, 0
            self.failing = self._count >= FAILURES_TO_ALARM
        elif self._count:
            self._since_failure_s += 1
            self.failing &= self._since_failure_s < max(MIN_RECOVERY_S, 2 * self._longest_since_failure_s)
            if self._since_failure_s >= _FORGET_AFTER_S and not self.failing:
                self._count = self._since_failure_s = self._longest_since_failure_s = 0


class Runner:
    """Runs one measure each second. After an exception the measure is built afresh for the next second."""

    def __init__(self, chosen: ChosenMeasure, setup: Setup) -> None:
        self.name, self.columns = chosen.measure.name, chosen.measure.columns
        self.settings, self._kind, self._setup = chosen.settings, chosen.measure, setup
        self._names = [column.name for column in self.columns]
        self.failures = FailureCount()
        self._logged_s: dict[type[Exception], int] = {}
        self._measure: Measure | None = None
        self.unavailable: str | None = None
        """Why the measure cannot run on this input."""
        try:
            self._measure = chosen.measure(chosen.settings, setup)
        except UnavailableError as reason:
            self.unavailable = str(reason)
        except Exception:  # `run` tries again each second, and raises the alarm
            logger.exception("The measure %s failed to start.", self.name)

    @property
    def highest_hz(self) -> float:
        """The top of the measure's bands, by its settings."""
        edges = (value for key, value in self.settings if key.endswith("high_hz"))
        return float(getattr(self.settings, "highest_hz", max(edges, default=0.0)))

    def run(self, block: Block) -> Values:
        """Add the measure's columns to the block. Return all that it gave: some keys are for later stages."""
        if self.unavailable is not None:
            return {}
        try:
            if self._measure is None:
                self._measure = self._kind(self.settings, self._setup)
            results = self._measure.update(block)
            if isinstance(table := results.get(TABLE_KEY), np.ndarray):
                self._pool_table(table, block)
            else:
                self._pool(results, block)
        except Exception as error:
            self._measure = None  # its windows may have missed this second, so it starts afresh
            self.failures.update(failed=True)
            self._report(error, block)
            return {}
        self.failures.update(failed=False)
        return results

    def details(self) -> Details:
        found = self._measure.details() if self._measure else {}
        return {f"{self.name}.{key}": np.array(array) for key, array in found.items()}

    def _report(self, error: Exception, block: Block) -> None:
        """Raise one warning for each type of exception, and log its traceback now and then."""
        logged_s = self._logged_s.get(type(error))
        if logged_s is None:
            cause = f"{type(error).__name__}: {error}"
            block.report(EventKind.WARNING, f"The measure {self.name} failed ({cause}). It is blank until it recovers.")
        if logged_s is None or block.time_s - logged_s >= _LOG_AGAIN_AFTER_S:
            self._logged_s[type(error)] = block.time_s
            logger.error("The measure %s failed at %d s.", self.name, block.time_s, exc_info=error)

    def _pool_table(self, table: Floats, block: Block) -> None:
        """Give the block each row of columns × channels, and its mean over the good channels."""
        if table.shape != (len(self._names), len(block.good)):
            raise ValueError("the table is not of columns × channels")
        means = _blank_and_average(table, block.good).tolist()
        for row, name in enumerate(self._names):
            block.values[name], block.channel_values[name] = means[row], table[row]

    def _pool(self, results: Mapping[str, object], block: Block) -> None:
        """Give the block the measure's values over all good channels, and those of each: all, or on an error none."""
        values: dict[str, float] = {}
        channel_values: dict[str, Floats] = {}
        for name in self._names:
            value = results.get(name, math.nan)
            if not isinstance(value, float):
                value, channels = value if isinstance(value, Pooled) else (value, value)
                if isinstance(channels, np.ndarray) and channels.ndim:
                    if channels.shape != block.good.shape:
                        raise ValueError(f"{name} has shape {channels.shape}, not one value for each channel")
                    channel_values[name] = kept = channels.astype(np.float64)
                    mean = _blank_and_average(kept[None], block.good).item()
                    value = mean if value is channels else value
            number = float(value)  # type: ignore[arg-type]
            values[name] = number if math.isfinite(number) else math.nan
        block.values.update(values)
        block.channel_values.update(channel_values)


def _blank_and_average(table: Floats, good: Mask) -> Floats:
    """Set to NaN what is not finite or not of a good channel, and return the mean of the rest of each row."""
    kept = np.isfinite(table) & good
    if np.count_nonzero(kept) == kept.size:
        return np.asarray(table.sum(axis=1) / len(good))
    table[~kept] = np.nan
    return np.asarray(table.sum(axis=1, where=kept) / kept.sum(axis=1))
