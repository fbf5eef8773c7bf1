"""The figures of a comparison, as wide as a journal's page."""

import math
import string
import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from dsp.frames import Column
from monitor.study import plotting
from monitor.study.comparison.comparability import reach_s
from monitor.study.comparison.statistics import medians_by_case
from monitor.study.comparison.study import Study
from monitor.study.plotting import BLUE, GREEN, GREY, INK, LIGHT_GREY, ORANGE, PINK, RED
from monitor.text import printable

_PANELS_PER_FIGURE = 12
_MARGIN_SHARE = 0.1
"""Of the span of the periods, this much more is drawn on each side."""
_MAX_POINTS = 80
_DSA_PERCENTILES = (1, 99.5)
_GROUP_COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, INK)
_MAX_NAME, _MAX_TITLE = 24, 40


def draw_all(study: Study) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with its file's stem. A column that no case has a median of is not drawn."""
    with_medians = set(study.tables.periods.dropna()["column"])
    columns = [column for column in study.columns if column.name in with_medians]
    kinds = [("trends", _draw_trend, 3), ("periods", _draw_pairs, 4)]
    for stem, draw, max_across in kinds + [("groups", _draw_changes, 4)] * bool(len(study.tables.groups)):
        for page, first in enumerate(range(0, len(columns), _PANELS_PER_FIGURE), 1):
            figure = _panels(study, columns[first : first + _PANELS_PER_FIGURE], draw, max_across)
            if draw is _draw_trend:
                figure.supxlabel(_time_label(study), fontsize=8)
            if draw is _draw_changes:
                figure.supylabel(f"Change from {printable(study.asked[0].name)[:_MAX_NAME]}", fontsize=8)
            if study.groups:
                keys = [Patch(color=colour, label=label) for label, colour, _ in _groups(study)]
                figure.legend(handles=keys, loc="outside upper center", ncols=min(len(keys), 4))
            yield stem + f"-{page}" * (page > 1), figure
    if (array := _spectral_array(study)) is not None:
        yield "spectral_array", array


def _groups(study: Study) -> list[tuple[str, str, list[str]]]:
    """Return each group's label, colour and cases. With no groups, all cases are one."""
    if not study.groups:
        return [("", BLUE, list(study.cases))]
    members = {name: list(study.groups.of_case.index[study.groups.of_case == name]) for name in study.groups.names}
    return [
        (f"{printable(name)[:_MAX_NAME]} (n = {len(cases)})", colour, cases)
        for (name, cases), colour in zip(members.items(), cycle(_GROUP_COLOURS), strict=False)
    ]


def bin_s(study: Study) -> int:
    """Return the seconds that each point of a figure stands for."""
    start_s, end_s = _span_s(study)
    return math.ceil((end_s - start_s) / _MAX_POINTS)


def _span_s(study: Study) -> tuple[float, float]:
    edges_s = [0.0, *(edge for period in study.periods for edge in (period.start_s, period.end_s))]
    margin_s = _MARGIN_SHARE * (max(edges_s) - min(edges_s))
    return min(edges_s) - margin_s, max(edges_s) + margin_s


def _binned(study: Study, time_s: ArrayLike) -> Any:
    """Return the bin of each time, named by its middle. One edge lies on the mark."""
    (start_s, end_s), step_s = _span_s(study), bin_s(study)
    edges_s = np.arange(math.floor(start_s / step_s), math.ceil(end_s / step_s) + 1) * step_s
    return pd.Categorical(pd.cut(np.asarray(time_s), edges_s.tolist(), labels=(edges_s[1:] - step_s / 2).tolist()))


def _panels(
    study: Study, columns: Sequence[Column], draw: Callable[[Axes, Study, Column], None], max_across: int
) -> Figure:
    n_rows = math.ceil(len(columns) / max_across)
    n_across = math.ceil(len(columns) / n_rows)
    width_in = plotting.WIDTH_IN * max(0.5, n_across / max_across if n_rows == 1 else 1)
    figure = Figure((width_in, 0.3 + 1.85 * n_rows + 0.25 * bool(study.groups)), layout="constrained")
    for place, (letter, column) in enumerate(zip(string.ascii_lowercase, columns, strict=False), 1):
        axes = figure.add_subplot(n_rows, n_across, place)
        draw(axes, study, column)
        axes.set_title(
            f"{letter}  {textwrap.fill(plotting.title_of(column)[:80], _MAX_TITLE * 3 // n_across - 8)}", fontsize=8
        )
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.tick_params(labelsize=7)
    return figure


def _draw_trend(axes: Axes, study: Study, column: Column) -> None:
    """Draw the median and the quartiles over patients, wherever at least half of them have a value."""
    aligned, (start_s, end_s), step_s = study.tables.aligned, _span_s(study), bin_s(study)
    is_greyed = np.concatenate(
        [each.greyed.get(column.name, np.zeros(len(each.greyed), bool)) for each in study.cases.values()]
    )
    is_near = aligned["time_s"].between(start_s - step_s, end_s + step_s)
    near = aligned[["case", "time_s", column.name]][is_near & ~is_greyed]
    binned = near.groupby([_binned(study, near["time_s"]), "case"], observed=False)[column.name].median().unstack()
    for _, colour, cases in _groups(study):
        by_case = binned.filter(cases).dropna(axis=1, how="all")
        has_enough = by_case.count(axis=1) >= by_case.shape[1] / 2
        low, middle, high = (by_case.quantile(share, axis=1).where(has_enough) for share in (0.25, 0.5, 0.75))
        time_s = np.asarray(by_case.index, float)
        axes.fill_between(time_s, low.astype(float), high.astype(float), color=colour, alpha=0.25, linewidth=0)
        axes.plot(time_s, middle.astype(float), color=colour, linewidth=1.3)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom - 0.06 * (top - bottom), top + 0.12 * (top - bottom))
    _draw_periods(axes, study, shade=True)
    reach = max(reach_s(column, case.summary["settings"]) for case in study.cases.values())
    axes.plot(
        [0, reach], [0.025] * 2, color=INK, linewidth=2, solid_capstyle="butt", transform=axes.get_xaxis_transform()
    )


def _draw_periods(axes: Axes, study: Study, shade: bool) -> None:
    along = axes.get_xaxis_transform()
    for period in study.periods:
        name, middle_s = printable(period.name)[:_MAX_NAME], (period.start_s + period.end_s) / 2
        if shade:
            axes.axvspan(period.start_s, period.end_s, color=LIGHT_GREY, alpha=0.45, linewidth=0, zorder=0)
        else:
            axes.plot(
                [period.start_s, period.end_s], [1.02] * 2, color=GREY, linewidth=2, transform=along, clip_on=False
            )
        height, side = (0.98, "top") if shade else (1.04, "bottom")
        axes.text(middle_s, height, name, color=GREY, ha="center", va=side, fontsize=7, transform=along)
    axes.axvline(0, ymax=0.89 if shade else 1, color=INK if shade else "white", linewidth=0.7, linestyle="--")
    axes.set_xlim(*_span_s(study))
    axes.xaxis.set_major_locator(MaxNLocator(5 if shade else 10, steps=[1, 2, 3, 6, 10]))


def _draw_pairs(axes: Axes, study: Study, column: Column) -> None:
    """Draw a line for each patient, and the median of each period."""
    medians = medians_by_case(study.tables.periods, column.name)
    places = np.arange(medians.shape[1])
    for _, colour, cases in _groups(study):
        lines, thin = medians.loc[cases], colour if study.groups else GREY
        axes.plot(places, lines.to_numpy().T, "o-", color=thin, alpha=0.6, linewidth=0.6, markersize=2.5)
        axes.hlines(lines.median(), places - 0.2, places + 0.2, color=colour, linewidth=2, zorder=3)
    contrasts = study.tables.contrasts.query("column == @column.name")
    notes = [
        "",
        *(
            f"\nn = {n}, p = {p:.2g}" if math.isfinite(p) else ""
            for n, p in contrasts[["n", "p_adjusted"]].itertuples(index=False)
        ),
    ]
    has_room = len(places) <= 2
    labels = [printable(name)[:_MAX_NAME] + note * has_room for name, note in zip(medians.columns, notes, strict=True)]
    axes.set_xticks(places, labels, rotation=0 if len(places) <= 3 else 40)
    axes.set_xlim(-0.5, len(places) - 0.5)


def _draw_changes(axes: Axes, study: Study, column: Column) -> None:
    """Draw each patient's change from the first period, and each group's mean."""
    medians, groups = medians_by_case(study.tables.periods, column.name), _groups(study)
    changes, width = medians.iloc[:, 1:].sub(medians.iloc[:, 0], axis=0), 0.8 / len(groups)
    places = np.arange(changes.shape[1])
    for number, (_, colour, cases) in enumerate(groups):
        middles = places - 0.4 + width * (number + 0.5)
        across = middles + width * np.linspace(-0.2, 0.2, len(cases))[:, None]
        axes.plot(across, changes.loc[cases], "o", color=colour, alpha=0.6, markersize=3)
        axes.hlines(changes.loc[cases].mean(), middles - 0.4 * width, middles + 0.4 * width, color=colour, linewidth=2)
    axes.axhline(0, color=GREY, linewidth=0.5)
    ps = study.tables.groups.query("column == @column.name")["p_adjusted"].tolist()
    note = f"\np = {ps[0]:.2g}" if len(ps) == 1 and math.isfinite(ps[0]) else ""
    axes.set_xticks(places, [printable(name)[:_MAX_NAME] + note for name in changes.columns])
    axes.set_xlim(-0.5, len(places) - 0.5)


def _spectral_array(study: Study) -> Figure | None:
    """Draw the mean over patients of the spectral array in dB. Return None if no case has one."""
    arrays = np.array(
        [
            case.dsa.astype(np.float32).groupby(_binned(study, case.dsa.index), observed=False).mean()
            for case in study.cases.values()
        ]
    )
    counts = np.isfinite(arrays).sum(axis=0)
    if not counts.any():
        return None
    mean_db = np.where(counts >= counts.max() / 2, np.nansum(arrays, axis=0) / np.maximum(counts, 1), np.nan)
    frequencies_hz, times_s = next(iter(study.cases.values())).dsa.columns, _binned(study, np.empty(0)).categories
    figure, half_s = Figure((plotting.WIDTH_IN, 2.9), layout="constrained"), bin_s(study) / 2
    axes, (low, high) = figure.subplots(), np.nanpercentile(mean_db, _DSA_PERCENTILES)
    extent = (times_s[0] - half_s, times_s[-1] + half_s, float(frequencies_hz[0]), float(frequencies_hz[-1]))
    image = axes.imshow(
        mean_db.T, origin="lower", aspect="auto", extent=extent, vmin=low, vmax=high, interpolation="none"
    )
    figure.colorbar(image, label="Power density (dB re 1 µV²/Hz)", pad=0.015)
    _draw_periods(axes, study, shade=False)
    axes.set(xlabel=_time_label(study), ylabel="Frequency (Hz)")
    return figure


def _time_label(study: Study) -> str:
    n_cases = len(study.cases)
    return f"Time from {printable(study.alignment.title)[:60]} (s); {n_cases} patient{'s' * (n_cases != 1)}"
