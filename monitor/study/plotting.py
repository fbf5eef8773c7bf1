"""The style and helpers that the plots of reports, evaluations and comparisons share. They need no display."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from dsp.arrays import Floats
from dsp.frames import Column, State
from monitor.text import clock_time, printable, time_of_day

# Okabe and Ito's hues, which stay distinct under colour blindness.
BLUE, GREEN, ORANGE, PINK, RED, YELLOW = "#0072b2", "#00805d", "#c77c00", "#b4558c", "#d04a00", "#e8d42a"
INK, GREY, LIGHT_GREY = "#1b2129", "#6b7684", "#d8dee6"
STATE_COLOURS = dict(zip(State, (BLUE, YELLOW, RED, PINK, LIGHT_GREY), strict=True))
WIDTH_IN = 7.4
_MAX_POINTS = 1200
"""About one for each pixel of a full-width plot."""
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400)
_NO_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_STYLE = {
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",  # text stays text, which a journal can edit
    "svg.hashsalt": "wakewatch",
    "pdf.fonttype": 42,
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply our style. Make and save figures inside this, so that a user's matplotlibrc changes nothing."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def rendered(figure: Figure, suffix: str, dpi: int | None = None) -> bytes:
    """Return a figure as a PNG, SVG or PDF file. It holds no date, so the same figure gives the same bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, dpi=dpi or (190 if suffix == "png" else 300), metadata=_NO_METADATA[suffix])
    return buffer.getvalue()


def binned(values: Floats, points: int = _MAX_POINTS) -> tuple[Floats, Floats]:
    """Return the times and means of at most `points` equal bins of per-second rows. A bin with no value is NaN."""
    step = max(1, math.ceil(len(values) / points))
    starts = np.arange(0, len(values), step)
    means = pd.DataFrame(values, dtype=float).where(np.isfinite).groupby(np.arange(len(values)) // step).mean()
    time_s = (starts + 1 + np.minimum(starts + step, len(values))) / 2
    return time_s, means.to_numpy().reshape(len(starts), *values.shape[1:])


def draw_trend(axes: Axes, values: Floats, colour: str, points: int = _MAX_POINTS, start_s: int = 0) -> None:
    """Draw a line with breaks where values are missing, and a dot for a value that has no neighbour."""
    time_s, means = binned(values, points)
    time_s = time_s + start_s
    exists = np.pad(np.isfinite(means), 1)
    alone = exists[1:-1] & ~exists[:-2] & ~exists[2:]
    axes.plot(time_s, means, color=colour)
    axes.plot(time_s[alone], means[alone], ".", color=colour, markersize=1.5)
    if not exists.any():
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no value", color=GREY, ha="center", va="center", transform=axes.transAxes)


def time_axis(axes: Axes, start_s: float, end_s: float, ticks: int = 10, started: datetime | None = None) -> None:
    """Set the x axis to this span, with about `ticks` round ticks or fewer. `started` adds the time of day."""
    end_s = max(end_s, start_s + 1)
    step_s = next((step for step in _TICK_STEPS_S if (end_s - start_s) / step <= ticks), (end_s - start_s) / ticks)
    axes.set_xlim(start_s, end_s)
    axes.xaxis.set_major_locator(MultipleLocator(step_s))
    axes.xaxis.set_major_formatter(
        lambda at_s, _: clock_time(at_s) + (f"\n{time_of_day(started, at_s)}" if started else "")
    )


def time_label(end_s: float) -> str:
    return f"Elapsed time ({'[h:]min:s' if end_s >= 3600 else 'min:s'})"


def title_of(column: Column) -> str:
    """Return a column's label with its unit."""
    return printable((column.label or column.name) + (f" ({column.unit})" if column.unit else ""))
