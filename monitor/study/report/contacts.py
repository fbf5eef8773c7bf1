"""The report's figure and table of each contact's shift."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from monitor.session.history import History
from monitor.session.wording import number
from monitor.study import plotting
from monitor.study.html import Table
from monitor.study.plotting import GREY, INK, LIGHT_GREY
from monitor.text import printable

_MAX_LABELLED_COLUMNS, _MAX_NAMED_ROWS = 12, 16
_LIGHT_FROM = 0.55


def contact_figure(history: History) -> Figure | None:
    """Draw when and how far each contact shifted, and every contact's frequency. Return None without a layout."""
    if not np.isfinite(history.contact_hz()).any():
        return None
    shifts, figure = history.contact_shifts, Figure((plotting.WIDTH_IN, 5.8), layout="constrained")
    panels = figure.subplot_mosaic("ab;cc", height_ratios=(5, 4))
    _draw_map(
        panels["a"], history, "Midpoint of each contact's shift (s)", {at: each.t0_s for at, each in shifts.items()}, 0
    )
    _draw_map(
        panels["b"], history, "Ratio, f2/f1", {at: each.f2_hz / each.f1_hz for at, each in shifts.items()}, 2, (1, 2)
    )
    _draw_frequencies(panels["c"], history)
    return figure


def contact_table(history: History) -> Table:
    """Tabulate the median and the range of each parameter over the contacts that have a shift."""
    shifts, rows = history.contact_shifts.values(), []
    for label, values, decimals in (
        ("Midpoint, t0 (s)", [each.t0_s for each in shifts], 0),
        ("Frequency before, f1 (Hz)", [each.f1_hz for each in shifts], 1),
        ("Frequency after, f2 (Hz)", [each.f2_hz for each in shifts], 1),
        ("Transition time (s)", [each.transition_s for each in shifts], 0),
    ):
        rows += [[label, *(number(each, decimals) for each in np.percentile(values, (50, 0, 100)))]] if values else []
    return Table(["", "Median", "Lowest", "Highest"], rows)


def _draw_map(
    axes: Axes,
    history: History,
    title: str,
    values: dict[str, float],
    decimals: int,
    least_scale: tuple[float, ...] = (),
) -> None:
    rows = history.layout.arrange(history.layout.contacts, 1.0)
    is_contact, shown = np.array(rows) != "", np.array([[values.get(label, np.nan) for label in row] for row in rows])
    axes.pcolormesh(
        np.where(is_contact, 0, np.nan), cmap=ListedColormap([LIGHT_GREY]), edgecolor="white", linewidth=0.8
    )
    mesh = axes.pcolormesh(shown, edgecolor="white", linewidth=0.8)
    if values:
        mesh.set_clim(*np.sort([*values.values(), *least_scale])[[0, -1]])
        axes.figure.colorbar(mesh, shrink=0.8, pad=0.02)
    for down, across in np.argwhere(is_contact) if len(rows[0]) <= _MAX_LABELLED_COLUMNS else ():
        value, label = float(shown[down, across]), printable(rows[down][across])[:9]
        ink = GREY if np.isnan(value) else INK if np.interp(value, mesh.get_clim(), (0, 1)) >= _LIGHT_FROM else "white"
        text = f"{label}\n{number(value, decimals)}"
        axes.text(
            across + 0.5,
            down + 0.5,
            text,
            color=ink,
            ha="center",
            va="center",
            fontsize=42 / max(8, len(rows[0]), len(label) * 1.7),
        )
    axes.set(title=title, aspect="equal", ylim=(len(rows), 0))
    axes.set_axis_off()


def _draw_frequencies(axes: Axes, history: History) -> None:
    """Draw a row for each contact, from the first to shift to the last, with a dot at its midpoint."""
    labels, shifts = history.layout.contacts, history.contact_shifts
    midpoints_s = np.array([shifts[label].t0_s if label in shifts else np.nan for label in labels])
    order, hz = np.argsort(midpoints_s, kind="stable"), plotting.binned(history.contact_hz().astype(np.float32))[1]
    low, high = np.nanpercentile(hz, (1, 99))
    extent = (0, history.duration_s, len(labels) - 0.5, -0.5)
    image = axes.imshow(hz.T[order], aspect="auto", extent=extent, vmin=low, vmax=high, interpolation="nearest")
    axes.figure.colorbar(image, label="Hz", pad=0.01)
    axes.plot(midpoints_s[order], range(len(labels)), ".", color="white", markersize=2)
    named = range(0, len(labels), -(-len(labels) // _MAX_NAMED_ROWS))
    axes.set_yticks(named, [printable(labels[order[row]])[:12] for row in named], fontsize=6)
    plotting.time_axis(axes, 0, history.duration_s)
    axes.set(
        title="Each contact's FRIE frequency, in the order of their shifts",
        xlabel=plotting.time_label(history.duration_s),
    )
