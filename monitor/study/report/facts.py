"""The report's text: its tables, the methods paragraph, the settings and the sources."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats, Mask, mean_of_finite
from dsp.columns import DEPTH_INDEX, FRIE_FREQUENCY, FRIE_Q, FRIE_WIDTH, SURGICAL_DEPTH, is_driver
from dsp.frames import Event, EventKind, State, state_entered
from dsp.quality.episodes import WORDS
from dsp.shift.sigmoid import Shift
from monitor.files.folder.reader import StoredSession
from monitor.session.history import History
from monitor.session.observations import is_score
from monitor.session.wording import ARTEFACT_KINDS, DASHES, number
from monitor.study.html import Table
from monitor.study.methods import analysis_sentences
from monitor.text import both_times, clock_time

_MAX_EVENTS_PER_KIND = 200
"""So that a stream of triggers cannot fill the report."""
_MAX_NAMED_CHANNELS = 32


class Span(NamedTuple):
    """A span of time, as matplotlib's `broken_barh` takes it."""

    start_s: float
    length_s: float


class Driver(NamedTuple):
    """What one input added to the emergence score's log-odds."""

    label: str
    log_odds: float
    share: float
    """Its size as a share of the largest driver's."""


class DepthSummary(NamedTuple):
    """The depth index's median, and its time in each range."""

    median: float
    seconds: dict[str, int]
    """In each range, by its name."""


def state_spans(history: History) -> dict[State, list[Span]]:
    """Return the spans of time in each state that occurred."""
    changes = [(event.time_s, state) for event in history.events if (state := state_entered(event))]
    bounds_s = [*(time_s for time_s, _ in changes), history.duration_s + 1]
    by_state: dict[State, list[Span]] = {state: [] for state in State}
    for (_, state), (start_s, end_s) in zip(changes, pairwise(bounds_s), strict=True):
        if end_s > start_s:
            by_state[state].append(Span(start_s, end_s - start_s))
    return {state: spans for state, spans in by_state.items() if spans}


def depth_summary(history: History) -> DepthSummary | None:
    """Summarise the depth index, by the whole numbers shown. Return None if there is no such column."""
    values = history.trends().values.get(DEPTH_INDEX)
    if values is None:
        return None
    (low, high), shown = SURGICAL_DEPTH, np.rint(values)
    ranges = {
        f"under {low}": shown < low,
        f"from {low} to {high}": (shown >= low) & (shown <= high),
        f"over {high}": shown > high,
        "blank": np.isnan(shown),
    }
    return DepthSummary(_median(values), {name: int(within.sum()) for name, within in ranges.items()})


def values_by_state(history: History) -> Table:
    """Tabulate each column's median over the session and in each state, beside its baseline."""
    trends, in_state = history.trends(), {}
    for state, spans in state_spans(history).items():
        if state != State.UNRELIABLE:
            seconds = [np.arange(int(span.start_s), int(span.start_s + span.length_s)) for span in spans]
            in_state[state] = np.isin(trends.time_s, np.concatenate(seconds))
    rows, baseline = [], history.baseline
    for column in history.columns:
        if is_driver(column.name):
            continue
        values = trends.values[column.name]
        medians = [_median(values), *(_median(values[within]) for within in in_state.values())]
        medians += [baseline.means.get(column.name, math.nan)] if baseline else []
        cells = [number(median, column.decimals) for median in medians]
        rows.append([column.label or column.name, column.unit, *cells, percent(np.isfinite(values))])
    states = [state.capitalize() for state in in_state]
    return Table(["Measure", "Unit", "Session", *states, *(["Baseline mean"] if baseline else []), "Has a value"], rows)


def shift_estimates(shift: Shift) -> Table:
    """Tabulate a shift's fitted parameters, with their intervals."""
    rows = []
    for key, label, decimals, unit in (
        ("f1_hz", "Frequency before, f1", 1, "Hz"),
        ("f2_hz", "Frequency after, f2", 1, "Hz"),
        ("ratio", "Ratio, f2/f1", 2, ""),
        ("t0_s", "Midpoint, t0", 0, "s"),
        ("transition_s", "Transition time", 0, "s"),
        ("slope_per_s", "Slope, r", 4, "/s"),
    ):
        low, high = shift.intervals.get(key, (math.nan, math.nan))
        interval = f"{number(low, decimals)} to {number(high, decimals, unit)}" if key in shift.intervals else DASHES
        rows.append([label, number(getattr(shift, key), decimals, unit), interval])
    return Table(["", "Estimate", "95 % interval"], rows)


def shift_plateaus(shift: Shift) -> Table:
    """Tabulate the rhythm on both plateaus, and in the three spans of the time-rescaling test."""
    rows = []
    for side, label, frequency_hz in (("1", "Plateau before", shift.f1_hz), ("2", "Plateau after", shift.f2_hz)):
        width_hz, q = (shift.plateaus.get(key, math.nan) for key in (f"width{side}_hz", f"q{side}"))
        rows.append([label, number(frequency_hz, 1), number(width_hz, 1), number(q, 1)])
    if test := shift.rescaling:
        for stage, values in (("before", test.before), ("rescaled", test.rescaled), ("after", test.after)):
            cells = [number(values.get(key, math.nan), 1) for key in (FRIE_FREQUENCY, FRIE_WIDTH, FRIE_Q)]
            rows.append([f"Test: {stage}", *cells])
    return Table(["", "Peak (Hz)", "Width (Hz)", "Q"], rows)


def drivers_at(history: History, time_s: float) -> list[Driver]:
    """Return the score's drivers in that second, first the one that most favours waking."""
    trends, row = history.trends(), int(time_s) - 1
    if not 0 <= row < len(trends.time_s):
        return []
    inputs = {c: float(trends.values[c.name][row]) for c in history.columns if is_driver(c.name)}
    inputs = {column: log_odds for column, log_odds in inputs.items() if math.isfinite(log_odds)}
    largest = max(map(abs, inputs.values()), default=0) or 1
    drivers = [Driver(c.label or c.name, log_odds, abs(log_odds) / largest) for c, log_odds in inputs.items()]
    return sorted(drivers, key=lambda driver: -driver.log_odds)


def numbered_marks(history: History) -> list[Event]:
    """Return the marks that the figures show by number. Scores have their own trend."""
    return [mark for mark in history.marks() if not is_score(mark)]


def listed_events(history: History) -> tuple[Table, int]:
    """Tabulate the events, and return how many were left out for room. States, scores and artefacts are elsewhere."""
    numbers = {id(event): str(place) for place, event in enumerate(numbered_marks(history), 1)}
    rows, seen = [], Counter[str]()
    removed = (event for event in history.events if event.kind == EventKind.MARK_REMOVED)
    for event in sorted([*history.corrected_events(), *removed], key=lambda event: event.time_s):
        if event.kind in (EventKind.STATE, *ARTEFACT_KINDS) or (
            event.kind != EventKind.MARK_REMOVED and is_score(event)
        ):
            continue
        seen[event.kind] += 1
        if seen[event.kind] <= _MAX_EVENTS_PER_KIND:
            kind = f"{event.kind.replace('_', ' ')} {numbers.get(id(event), '')}".strip()
            length = number(event.duration_s, 1, "s") if event.duration_s else ""
            rows.append([both_times(event.time_s, history.started), kind, length, event.text])
    return Table(["Time (clock)" if history.started else "Time", "Kind", "Length", "Text"], rows), seen.total() - len(
        rows
    )


def signal_faults(history: History) -> Table:
    """Tabulate the artefacts and gaps. Only a long artefact's length is recorded, so the time is theirs alone."""
    rows = []
    for name in WORDS.values():
        starts, ends = (_artefact_events(history, kind, name) for kind in (EventKind.ARTEFACT, EventKind.ARTEFACT_OVER))
        if starts or ends:
            length = clock_time(sum(event.duration_s for event in ends)) if ends else DASHES
            rows.append([name, str(len(starts)), str(len(ends)), length])
    if gaps_s := [event.duration_s for event in history.events_of(EventKind.GAP)]:
        rows.append(["gap in the signal", str(len(gaps_s)), "", clock_time(sum(gaps_s))])
    return Table(["Fault", "Events", "Long episodes that ended", "Their time (min:s)"], rows)


def _artefact_events(history: History, kind: EventKind, name: str) -> list[Event]:
    """Return the events about one artefact. A stored event has only its text, which begins with the artefact's name."""
    return [event for event in history.events_of(kind) if event.text.startswith(name)]


def percent(shares: Floats | Mask) -> str:
    """Return the mean of the shares as a percentage."""
    return number(100 * mean_of_finite(shares.astype(float)), 0, "%")


def _median(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else math.nan


def methods_paragraph(session: StoredSession) -> str:
    """Describe the analysis in a paragraph that a paper could borrow."""
    summary, history = session.summary, session.history
    labels = [channel.label for channel in history.channels]
    named = ", ".join(labels[:_MAX_NAMED_CHANNELS]) + (" …" if len(labels) > _MAX_NAMED_CHANNELS else "")
    first = (
        f"The signal of {len(labels)} channel{'s' * (len(labels) != 1)} ({named}), sampled at "
        f"{summary['source']['rate_hz']:g} Hz, was analysed with wakewatch {summary['version']}. "
        f"The mains frequency was taken as {summary['mains_hz']:g} Hz."
    )
    return " ".join([first, *analysis_sentences(summary, columns_with_values(history)), *history.notes])


def columns_with_values(history: History) -> set[str]:
    return {name for name, values in history.trends().values.items() if np.isfinite(values).any()}


def settings_lines(tables: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, str]]:
    """Yield each table's name, and its keys and values as the settings file has them."""
    keys = {key: value for key, value in tables.items() if not isinstance(value, Mapping)}
    if keys:
        yield within, ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from settings_lines(value, f"{within}.{key}".lstrip("."))
