"""The report's figures. Markers appear by number; their words stay in the page, as text."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dsp import columns
from dsp.arrays import Floats
from dsp.columns import DEPTH_INDEX, FRIE_FREQUENCY, SCALES, SURGICAL_DEPTH
from dsp.frames import DSA_FREQUENCIES_HZ, EventKind
from dsp.shift.sigmoid import Shift
from monitor.session.devices import Signal
from monitor.session.history import History
from monitor.session.observations import HIGHEST_SCORE, MOAAS, RESPONDS_FROM, as_signals
from monitor.session.response import return_of_response
from monitor.study import plotting
from monitor.study.plotting import BLUE, GREEN, GREY, INK, LIGHT_GREY, ORANGE, PINK, RED, STATE_COLOURS, binned
from monitor.study.report.facts import columns_with_values, numbered_marks, state_spans

CORE = {FRIE_FREQUENCY: BLUE, columns.ACW0: GREEN, columns.ALPHA_FREQUENCY: ORANGE, columns.LZ: PINK}
SIGNAL = {columns.SUPPRESSION: PINK, columns.EMG: INK, columns.QUALITY: INK}
_OVERVIEW_HEIGHTS_IN = {DEPTH_INDEX: 1.35, columns.EMERGENCE_SCORE: 0.9}
_MAX_MARK_LINES = 12
"""More lines than this would hide the trends, so only the ticks above them remain."""
_CLOSE_UP_S = (360, 180)
"""Before the waking, and after it."""
_PANELS_PER_GRID, _GRID_COLUMNS = 12, 3
MAX_SIGNALS, _MAX_TITLE = 48, 40
_COARSE_POINTS = 300
"""For a trend in a small panel, or over the spectral array."""
_DSA_PERCENTILES = (3, 99.5)
"""The ends of the colour scale, so that a few extreme values do not wash out the rest."""
_FIT_MARGIN_S = 120.0
"""Of several fits, each is drawn only this far past its transition, or one transition time, so they stay apart."""


def overview(history: History, span_s: tuple[int, int] | None = None) -> Figure | None:
    """Draw the depth index, the state, the score, the patient's responses and the spectral array, if there are any."""
    rows = slice(*span_s or (0, history.duration_s))
    values, dsa = history.trends().values, binned(history.dsa_db()[rows])[1]
    trends = {name: height_in for name, height_in in _OVERVIEW_HEIGHTS_IN.items() if name in values}
    scores = {each.channel: each for each in as_signals(history.observations()) if each.channel in HIGHEST_SCORE}
    heights = trends | dict.fromkeys(scores, 0.6) | ({"dsa": 1.45} if np.isfinite(dsa).any() else {})
    if not heights:
        return None
    figure, panels = _stacked_panels(history, heights, span_s)
    for place, name in enumerate(trends):
        _draw_column(panels[name], history, name, INK, rows)
        if place == 0:
            _draw_states(panels[name], history, full=max(SCALES[name]))
    for name, signal in scores.items():
        _draw_scores(panels[name], signal, history.duration_s)
    if axes := panels.get(DEPTH_INDEX):
        axes.axhspan(*SURGICAL_DEPTH, color=BLUE, alpha=0.1, linewidth=0)
        axes.set_yticks(sorted((*SCALES[DEPTH_INDEX], *SURGICAL_DEPTH)))
    if axes := panels.get("dsa"):
        low, high = np.nanpercentile(dsa, _DSA_PERCENTILES)
        extent = (rows.start, rows.stop, DSA_FREQUENCIES_HZ[0], DSA_FREQUENCIES_HZ[-1])
        image = axes.imshow(dsa.T, origin="lower", aspect="auto", extent=extent, vmin=low, vmax=high)
        figure.colorbar(image, axes.inset_axes((1.012, 0, 0.014, 1)), label="dB re 1 µV²/Hz")
        if columns.SEF95 in values:
            time_s, edge_hz = binned(values[columns.SEF95][rows], _COARSE_POINTS)
            axes.plot(time_s + rows.start, edge_hz, color="white")
        axes.set(title="Density spectral array, with SEF95 in white", ylabel="Hz")
    return figure


def waking_close_up(history: History) -> Figure | None:
    """Draw the overview around the return of response, or else around the last alert."""
    response, alerts = return_of_response(history), history.events_of(EventKind.EMERGENCE)
    if not (response or alerts):
        return None
    middle_s = min(round(response.time_s if response else alerts[-1].time_s), history.duration_s)
    before_s, after_s = _CLOSE_UP_S
    return overview(history, (max(0, middle_s - before_s), min(history.duration_s, middle_s + after_s)))


def stacked_trends(history: History, colours: dict[str, str], height_in: float) -> Figure | None:
    """Draw a panel for each of the named columns that the session has. Return None if it has none."""
    heights = {name: height_in for name in colours if name in history.trends().values}
    if not heights:
        return None
    figure, panels = _stacked_panels(history, heights)
    for name, axes in panels.items():
        if name == FRIE_FREQUENCY:
            _draw_frie(axes, history, history.shifts)
        else:
            _draw_column(axes, history, name, colours[name])
    return figure


def shift_close_up(history: History, shift: Shift) -> Figure:
    """Draw the FRIE frequency over the span that a shift was fitted to."""
    span_s = max(0, int(shift.fitted_s[0])), int(shift.fitted_s[1] + shift.delay_s)
    figure, panels = _stacked_panels(history, {FRIE_FREQUENCY: 1.75}, span_s)
    _draw_frie(panels[FRIE_FREQUENCY], history, [shift], slice(*span_s))
    return figure


def other_trends(history: History) -> list[Figure]:
    """Draw grids of every column that has values and is in no other figure, a user's own too."""
    shown = {*CORE, *SIGNAL, *_OVERVIEW_HEIGHTS_IN}
    with_values = columns_with_values(history)
    others = [c for c in history.columns if c.name in with_values - shown and not columns.is_driver(c.name)]
    return _grids(history, {plotting.title_of(column): history.trends().values[column.name] for column in others})


def other_devices(history: History) -> list[Figure]:
    """Draw grids of the observations and the other devices' signals."""
    signals = history.observed_and_signals()[:MAX_SIGNALS]
    return _grids(history, {_title_of(signal): signal.by_second(history.duration_s) for signal in signals})


def _title_of(signal: Signal) -> str:
    """Return a title that fits its panel. It keeps the end, where the channel is named."""
    return signal.name if len(signal.name) <= _MAX_TITLE else f"…{signal.name[1 - _MAX_TITLE :]}"


def _grids(history: History, trends: Mapping[str, Floats]) -> list[Figure]:
    titled = list(trends.items())
    return [_grid(history, titled[at : at + _PANELS_PER_GRID]) for at in range(0, len(titled), _PANELS_PER_GRID)]


def _grid(history: History, shown: Sequence[tuple[str, Floats]]) -> Figure:
    n_rows = math.ceil(len(shown) / _GRID_COLUMNS)
    height_in = 0.25 + 0.98 * n_rows
    figure = Figure((plotting.WIDTH_IN, height_in))
    figure.subplots_adjust(0.065, 0.45 / height_in, 0.97, 1 - 0.2 / height_in, wspace=0.27, hspace=0.75)
    for place, (title, values) in enumerate(shown, 1):
        axes = figure.add_subplot(n_rows, _GRID_COLUMNS, place)
        plotting.draw_trend(axes, values, INK, _COARSE_POINTS)
        plotting.time_axis(axes, 0, history.duration_s, ticks=4)
        axes.set_title(title, fontsize=7.5, y=1)
        axes.tick_params(labelsize=7)
        axes.yaxis.set_major_formatter("{x:g}")
    figure.supxlabel(plotting.time_label(history.duration_s), fontsize=8)
    return figure


def _stacked_panels(
    history: History, heights_in: Mapping[str, float], span_s: tuple[float, float] | None = None
) -> tuple[Figure, dict[str, Axes]]:
    """Make panels on one time axis, under a lane of marks. Fixed margins line the axis up from figure to figure."""
    (start_s, end_s), started, title_in = span_s or (0, history.duration_s), history.started, 0.27
    numbered = enumerate(numbered_marks(history), 1)
    marks = {number: mark.time_s for number, mark in numbered if start_s <= mark.time_s <= end_s}
    lane_in, foot_in = 0.4 * bool(marks), 0.42 + 0.14 * bool(started)
    top_in = sum(heights_in.values()) + title_in * len(heights_in) + foot_in
    figure, panels = Figure((plotting.WIDTH_IN, total_in := top_in + lane_in)), {}

    def add_axes(bottom_in: float, height_in: float) -> Axes:
        axes = figure.add_axes((0.065, bottom_in / total_in, 0.835, height_in / total_in))
        plotting.time_axis(axes, start_s, end_s, started=started)
        axes.tick_params(labelbottom=False)
        return axes

    if marks:
        _draw_marks(add_axes(top_in, lane_in), marks)
    for name, height_in in heights_in.items():
        top_in -= title_in + height_in
        axes = panels[name] = add_axes(top_in, height_in)
        _draw_events(axes, history)
    axes.tick_params(labelbottom=True)
    axes.set_xlabel(plotting.time_label(end_s) + ", over the time of day" * bool(started))
    return figure, panels


def _draw_column(axes: Axes, history: History, name: str, colour: str, rows: slice = slice(0, None)) -> None:
    plotting.draw_trend(axes, history.trends().values[name][rows], colour, start_s=rows.start)
    axes.set_title(plotting.title_of(next(column for column in history.columns if column.name == name)))
    if name in SCALES:
        low, high = SCALES[name]
        axes.set(ylim=(low - 0.04 * high, 1.04 * high), yticks=(low, high / 2, high))


def _draw_scores(axes: Axes, scores: Signal, duration_s: int) -> None:
    """Draw a dot for each score on its steps, over a band of the scores that are a response."""
    highest, title = HIGHEST_SCORE[scores.channel], "MOAA/S" if scores.channel == MOAAS else "Responds"
    axes.axhspan(RESPONDS_FROM[scores.channel] - 0.1 * highest, 1.1 * highest, color=GREEN, alpha=0.1, linewidth=0)
    axes.step(np.arange(duration_s) + 1, scores.by_second(duration_s), where="post", color=INK)
    axes.plot(scores.time_s, scores.values, "o", color=INK, markersize=2)
    axes.set(
        title=f"{title}, as observed",
        ylim=(-0.1 * highest, 1.1 * highest),
        yticks=(0, RESPONDS_FROM[scores.channel], highest),
    )


def _draw_states(axes: Axes, history: History, full: float) -> None:
    """Draw the state as a ribbon under a trend whose scale runs from 0 to `full`."""
    by_state = state_spans(history)
    for state, spans in by_state.items():
        axes.broken_barh(spans, (-0.2 * full, 0.13 * full), facecolor=STATE_COLOURS[state])
    axes.set_ylim(-0.2 * full, 1.04 * full)
    _legend(axes, [Patch(color=STATE_COLOURS[state], label=state.value) for state in by_state])


def _draw_frie(axes: Axes, history: History, shifts: Sequence[Shift], rows: slice = slice(0, None)) -> None:
    values = history.trends().values
    time_s, frequency = binned(values[FRIE_FREQUENCY][rows])
    half_width = binned(values[columns.FRIE_WIDTH][rows])[1] / 2
    time_s = time_s + rows.start
    axes.fill_between(time_s, frequency - half_width, frequency + half_width, color=BLUE, alpha=0.18, linewidth=0)
    axes.plot(time_s, frequency, ".", color=BLUE, markersize=1.8)
    for shift in shifts:
        margin_s = max(_FIT_MARGIN_S, shift.transition_s) if len(shifts) > 1 else np.inf
        start_s, end_s = np.clip((shift.start_s - margin_s, shift.end_s + margin_s), *shift.fitted_s)
        fitted_s = np.linspace(start_s, end_s, 400) + shift.delay_s
        axes.fill_between(fitted_s, *shift.envelope(fitted_s), color=INK, alpha=0.22, linewidth=0)
        axes.plot(fitted_s, shift.curve(fitted_s), color=INK, linewidth=1.4)
    axes.set_title("FRIE frequency (Hz)")
    fit = [Line2D([], [], color=INK, linewidth=1.4, label="fitted shift, with its interval")] if shifts else []
    _legend(axes, [Patch(color=BLUE, alpha=0.18, label="width"), *fit])


def _legend(axes: Axes, handles: Sequence[Patch | Line2D]) -> None:
    if handles:
        spacing = {"borderpad": 0, "borderaxespad": 0.3, "columnspacing": 1.0, "handlelength": 1.0}
        axes.legend(handles=handles, ncols=len(handles), loc="lower right", bbox_to_anchor=(1, 1), **spacing)


def _draw_events(axes: Axes, history: History) -> None:
    """Draw alerts, gaps, the return of response and a few marks through the whole height of a panel."""
    (start_s, end_s), full_height = axes.get_xlim(), axes.get_xaxis_transform()
    alerts = [event.time_s for event in history.events_of(EventKind.EMERGENCE)]
    axes.vlines(alerts, 0, 1, color=RED, linewidth=1.2, transform=full_height)
    if response := return_of_response(history):
        axes.vlines(response.time_s, 0, 1, color=GREEN, linewidth=1.2, transform=full_height)
    gaps = [(event.time_s, event.duration_s) for event in history.events_of(EventKind.GAP)]
    axes.broken_barh(gaps, (0, 1), facecolor=LIGHT_GREY, transform=full_height, zorder=0)
    times_s = [mark.time_s for mark in numbered_marks(history) if start_s <= mark.time_s <= end_s]
    if len(times_s) <= _MAX_MARK_LINES:
        axes.vlines(times_s, 0, 1, color=GREY, linewidth=0.7, linestyle=":", transform=full_height)


def _draw_marks(lane: Axes, marks: Mapping[int, float]) -> None:
    """Draw a tick for each mark, and over it its number wherever there is room."""
    start_s, end_s = lane.get_xlim()
    lane.vlines(list(marks.values()), 0, 0.16, color=GREY, linewidth=0.7)
    free_from_s = [start_s] * 3  # close marks take the next line up
    for number, time_s in marks.items():
        if (line := next((line for line, free_s in enumerate(free_from_s) if free_s <= time_s), None)) is not None:
            free_from_s[line] = time_s + 0.011 * (len(str(number)) + 0.7) * (end_s - start_s)
            lane.text(time_s, 0.2 + 0.27 * line, str(number), ha="center", va="bottom", fontsize=6.5)
    lane.set_ylim(0, 1)
    lane.set_axis_off()
