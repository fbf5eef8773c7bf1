"""Runs one measure: pools its channels, and keeps its failures from the others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Mask, kernel
from dsp.measure import Details, Measure, Pooled, Setup, UnavailableError
from dsp.settings import Section
from dsp.signal.block import Block

DSA_KEY = "dsa_db"
"""Under this key, which is no column, a measure gives the second's row of the density spectral array."""


@dataclass(frozen=True)
class Choice:
    """A measure to run, with its settings."""

    measure: type[Measure]
    settings: Section


class Runner:
    def __init__(self, choice: Choice, setup: Setup) -> None:
        self.name, self.columns = choice.measure.name, choice.measure.columns
        self._choice, self._setup = choice, setup
        self._failures: set[type[Exception]] = set()
        self._measure: Measure | None = None
        self.unavailable: str | None = None
        """Why the measure cannot run on this input."""
        try:
            self._measure = choice.measure(choice.settings, setup)
        except UnavailableError as reason:
            self.unavailable = str(reason)
        except Exception as error:
            self.unavailable = f"it failed to start ({type(error).__name__}: {error})"

    @property
    def highest_hz(self) -> float:
        """The top of the measure's bands, by its settings."""
        settings = self._choice.settings
        edges = (value for key, value in settings if key.endswith("high_hz"))
        return float(getattr(settings, "highest_hz", max(edges, default=0.0)))

    def run(self, block: Block) -> Floats | None:
        """Add the measure's values to the block. Returns its row of the spectral array, if it gives one."""
        if self.unavailable is not None:
            return None
        try:
            if self._measure is None:
                self._measure = self._choice.measure(self._choice.settings, self._setup)
            results = self._measure.update(block)
            values, channel_values = self._pool(results, block)
        except Exception as error:
            self._measure = None  # its windows may have missed this second, so it starts afresh
            if type(error) not in self._failures:
                self._failures.add(type(error))
                cause = f"{type(error).__name__}: {error}"
                block.report("warning", f"The measure {self.name} failed ({cause}). It is blank until it recovers.")
            return None
        block.values.update(values)
        block.channel_values.update(channel_values)
        row = results.get(DSA_KEY)
        return row if isinstance(row, np.ndarray) else None

    def details(self) -> Details:
        found = self._measure.details() if self._measure else {}
        return {f"{self.name}.{key}": np.array(array) for key, array in found.items()}

    def _pool(self, results: Mapping[str, object], block: Block) -> tuple[dict[str, float], dict[str, Floats]]:
        values: dict[str, float] = {}
        channel_values: dict[str, Floats] = {}
        for column in self.columns:
            result = results.get(column.name, np.nan)
            value, channels = result if isinstance(result, Pooled) else (result, result)
            if isinstance(channels, np.ndarray) and channels.ndim:
                if channels.shape != block.good.shape:
                    raise ValueError(f"{column.name} has shape {channels.shape}, not one value for each channel")
                channel_values[column.name] = kept = channels.astype(np.float64)
                mean = _blank_and_average(kept, block.good)
                value = mean if value is channels else value
            number = float(value)  # type: ignore[arg-type]
            values[column.name] = number if math.isfinite(number) else np.nan
        return values, channel_values


@kernel
def _blank_and_average(values: Floats, good: Mask) -> float:
    """Set to NaN what is not finite or not of a good channel, and give the mean of the rest."""
    total, count = 0.0, 0
    for channel in range(len(values)):
        if good[channel] and np.isfinite(values[channel]):
            total, count = total + values[channel], count + 1
        else:
            values[channel] = np.nan
    return total / count if count else np.nan
