"""A group's frequency shifts, as in figures 4 and 5 of Boussen et al.: the sigmoids, and frequency against width."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp.arrays import Floats
from dsp.columns import FRIE_FREQUENCY, FRIE_Q, FRIE_WIDTH
from dsp.shift.sigmoid import sigmoid
from monitor.study import plotting
from monitor.study.comparison.study import Study
from monitor.study.plotting import BLUE, GREY, INK, ORANGE, RED

_PARAMETERS = (
    ("f1_hz", "f1 (Hz)", 1),
    ("f2_hz", "f2 (Hz)", 1),
    ("ratio", "f2/f1", 2),
    ("transition_s", "Transition (s)", 0),
    ("slope_per_s", "Slope, r (/s)", 3),
)
_TRENDS = ((FRIE_FREQUENCY, "a  Frequency (Hz)"), (FRIE_WIDTH, "b  Width (Hz)"), (FRIE_Q, "c  Q"))
_STAGES = {"before": BLUE, "after": RED, "rescaled": ORANGE}
_MIN_REACH_S, _MAX_POINTS = 120.0, 120
_StoredShift = Mapping[str, Any]


def draw_shifts(study: Study) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with its file's stem. Of a case's shifts, the one nearest its mark is drawn."""
    shifts = {
        name: min(case.summary["shifts"], key=lambda shift: abs(shift["t0_s"] - case.mark_s))
        for name, case in study.cases.items()
        if case.summary["shifts"]
    }
    if shifts:
        yield "sigmoids", _sigmoids(study, shifts)
    if tests := [shift["rescaling"] for shift in shifts.values() if shift.get("rescaling")]:
        yield "rescaling", _frequency_against_width(tests)


def _sigmoids(study: Study, shifts: Mapping[str, _StoredShift]) -> Figure:
    figure = Figure((plotting.WIDTH_IN, 4.6), layout="constrained")
    above, below = np.ravel(np.asarray(figure.subfigures(2, height_ratios=(3, 2))))
    reach_s = max(_MIN_REACH_S, 1.5 * float(np.median([shift["transition_s"] for shift in shifts.values()])))
    edges_s = np.linspace(-reach_s, reach_s, _MAX_POINTS)
    panels = above.subplots(1, 3, width_ratios=(2, 1, 1))
    for case, shift in shifts.items():
        trends = study.cases[case].rhythm
        since_s = trends["time_s"] - shift.get("delay_s", 0) - shift["t0_s"]
        binned = trends.assign(time_s=since_s).groupby(np.searchsorted(edges_s, since_s)).median()
        binned = binned[binned["time_s"].abs() < reach_s]
        for axes, (column, _) in zip(panels, _TRENDS, strict=True):
            axes.plot(binned["time_s"], binned[column], ".", color=BLUE, alpha=0.45, markersize=2)
        first_s, last_s = np.clip(np.subtract(shift["fitted_s"], shift["t0_s"]), -reach_s, reach_s)
        fitted_s = np.linspace(first_s, last_s, 200)
        panels[0].plot(fitted_s, sigmoid(fitted_s, shift["f1_hz"], shift["f2_hz"], 0, shift["slope_per_s"]), color=INK)
    for axes, (_, title) in zip(panels, _TRENDS, strict=True):
        axes.set(title=title, xlim=(-reach_s, reach_s), ylim=(0, 1.15 * axes.get_ylim()[1]))
    above.supxlabel(f"Time from each shift's midpoint (s); {len(shifts)} of {len(study.cases)} patients", fontsize=8)
    for axes, letter, (key, title, decimals) in zip(below.subplots(1, 5), "defgh", _PARAMETERS, strict=True):
        values = np.array([shift[key] for shift in shifts.values()], float)
        axes.plot(np.linspace(-0.15, 0.15, len(values) + 2)[1:-1], values, "o", color=GREY, alpha=0.8, markersize=3)
        axes.hlines(values.mean(), -0.3, 0.3, color=BLUE, linewidth=2)
        spread = f" ± {values.std(ddof=1):.{decimals}f}" if len(values) > 1 else ""
        axes.set(
            title=f"{letter}  {title}", xlim=(-0.5, 0.5), xticks=[], xlabel=f"{values.mean():.{decimals}f}{spread}"
        )
        axes.set_ylim(0, 1.25 * values.max() or 1)
    return figure


def _frequency_against_width(tests: list[_StoredShift]) -> Figure:
    points = {
        stage: np.array([(test[stage][FRIE_FREQUENCY], test[stage][FRIE_WIDTH]) for test in tests], float)
        for stage in _STAGES
    }
    figure = Figure((plotting.WIDTH_IN, 3.1), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw_clouds(left, points, "after", "a  Before and after the shift")
    _draw_clouds(right, points, "rescaled", "b  Before, and the same signal played f2/f1 times faster")
    left.set(ylabel="Width (Hz)", xlim=(0, 1.1 * left.get_xlim()[1]), ylim=(0, 1.2 * left.get_ylim()[1]))
    return figure


def _draw_clouds(axes: Axes, points: Mapping[str, Floats], stage: str, title: str) -> None:
    """Draw each patient before and at this stage, and the least-squares line through the origin."""
    pairs = np.stack([points["before"], points[stage]])
    axes.plot(pairs[..., 0], pairs[..., 1], color=GREY, linewidth=0.4, alpha=0.6)
    for name in ("before", stage):
        axes.plot(*points[name].T, "o", color=_STAGES[name], markersize=4, label=name)
    hz, width_hz = pairs[np.isfinite(pairs).all(axis=2)].T
    if len(hz) > 2:
        slope, correlation = hz @ width_hz / (hz @ hz), np.corrcoef(hz, width_hz)[0, 1]
        axes.plot(
            (0, hz.max()), (0, slope * hz.max()), color=INK, label=f"width = {slope:.2f} f, r = {correlation:.2f}"
        )
    axes.set(title=title, xlabel="Frequency (Hz)")
    axes.legend(loc="upper left")
