"""One live session in the terminal."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from dsp import columns as col
from dsp.frames import Column, Event, EventKind, State
from dsp.shift.sigmoid import main_shift
from monitor.live.protocol import MOAAS_SCALE
from monitor.live.sound import PROMPT, SystemSound
from monitor.session.alarms import Fault, Priority
from monitor.session.wording import ARTEFACT_KINDS, DASHES, number, shift_in_words
from monitor.text import clock_time
from monitor.version import NOT_A_MEDICAL_DEVICE
from wakewatch.terminal import charts
from wakewatch.terminal.fallback import run_with_fallback
from wakewatch.terminal.screen import STATE_STYLES, alarm_in_words, alarm_line, one_line

if TYPE_CHECKING:
    from monitor.live.analysis.session import LiveSession

LINE_EVERY_S = 5.0
TREND_S = 600
_MAIN_COLUMNS = (
    col.DEPTH_INDEX,
    col.EMERGENCE_SCORE,
    col.FRIE_FREQUENCY,
    col.ACW0,
    col.ALPHA_FREQUENCY,
    col.LZ,
    col.SUPPRESSION,
    col.QUALITY,
)
_NEXT_COLUMNS = (col.FRIE_CENTROID, col.SEF95, col.EMG)
_MIN_EVENT_LINES = 3
"""Kept free for events, once the main columns have their rows."""
_MAX_TREND_WIDTH, _WIDTH_BESIDE_TREND = 60, 45
_STATE_WIDTH = len(f"State: {State.UNRELIABLE}")
_MIN_LARGE_WIDTH, _MIN_LARGE_HEIGHT = 70, 22
"""The smallest terminal with room for the depth index in large digits, and for the main columns too."""
_UNLISTED_EVENTS = (*ARTEFACT_KINDS, EventKind.STATE)
_BELL_EVERY_S = {Priority.HIGH: 2.0, Priority.MEDIUM: 8.0, Priority.LOW: 30.0}
_PROMPT = "Ask for a response, and press its MOAA/S score, 0 to 5."
_HELP = "A acknowledge   P pause sound   B baseline   R scoring   Ctrl-C end the session"


def show_live(live: "LiveSession", note: str = "") -> None:
    """Show a live session until it finishes."""
    with closing(SystemSound()) as sound:
        run_with_fallback(lambda: BedsideView(live, note, chime=lambda: _chime(sound)), live)


def _chime(sound: SystemSound) -> None:
    sound.update(None)
    sound.update(PROMPT if sys.stdout.isatty() else None)


class BedsideView:
    """The `View` of one bed: state, alarms, a row for each column, and the latest events."""

    def __init__(
        self,
        live: "LiveSession",
        note: str = "",
        clock: Callable[[], float] = time.monotonic,
        chime: Callable[[], None] = lambda: None,
    ) -> None:
        self._protocol, self._chime = live.protocol, chime
        self._live, self._history, self._alarms = live, live.history, live.alarms
        self._note, self._clock = note, clock
        self._mark_keys = {str(key): text for key, text in enumerate(live.settings.input.preset_marks, 1)}
        self._typing: str | None = None
        self._typing_since = 0.0
        self._rang_at = self._logged_at = -math.inf
        self._rang_for: Priority | None = None
        self._logged_events = live.n_stored_events
        self._logged_status = ""
        self._logged_alarms: list[str] = []

    def render(self, width: int, height: int) -> RenderableType:
        self._follow_protocol()
        if self._protocol.hides_state:
            scale = (one_line(f"{score}  {meaning}") for score, meaning in enumerate(MOAAS_SCALE))
            return Group(one_line(self._title(), "bold"), *self._alarm_lines(), Text(), *scale, *self._help_lines())
        columns = self._columns()
        index = next((column for column in columns if column.name == col.DEPTH_INDEX), None)
        state: RenderableType = Text("   ", no_wrap=True).join(self._state_lines(index))
        extra_lines = 0
        if index and width >= _MIN_LARGE_WIDTH and height >= _MIN_LARGE_HEIGHT:
            state, extra_lines = self._state_with_large_index(index, width), charts.DEPTH_HEIGHT - 1
            columns.remove(index)
        top = [one_line(self._title(), "bold"), state, *self._alarm_lines(), Text()]
        shift = main_shift(self._history.shifts)
        middle = [Text(), one_line(f"Frequency shift: {shift_in_words(shift) if shift else 'none so far'}")]
        bottom = [Text(), *self._help_lines(), one_line(NOT_A_MEDICAL_DEVICE, "dim")]
        room = max(1, height - extra_lines - len(top) - len(middle) - len(bottom))
        columns = columns[
            : min(room, max(sum(column.name in _MAIN_COLUMNS for column in columns), room - _MIN_EVENT_LINES))
        ]
        events = self._latest_events(room - len(columns))
        return Group(*top, self._table(columns, width), *middle, *events, *bottom)

    def new_lines(self, last: bool) -> Iterator[str]:
        if self._follow_protocol():
            yield f"{self._elapsed()}  {_PROMPT}"
        events = self._history.events[self._logged_events :]
        self._logged_events += len(events)
        yield from (_event_in_words(event) for event in events if event.kind not in ARTEFACT_KINDS)
        alarms = {alarm.key: alarm_in_words(alarm) for alarm in self._alarms.active()}
        yield from (
            f"{self._elapsed()}  ALARM {text}" for key, text in alarms.items() if key not in self._logged_alarms
        )
        self._logged_alarms = list(alarms)
        status = f"{self._history.title}{f' ({self._note})' if self._note else ''}: {self._history.status}"
        changed, self._logged_status = status != self._logged_status, status
        if changed:
            yield f"{self._elapsed()}  {status}"
        if changed or last or self._clock() - self._logged_at >= LINE_EVERY_S:
            self._logged_at = self._clock()
            values = (f"{c.label or c.name} {number(self._value(c), c.decimals, c.unit)}" for c in self._main_columns())
            progress = (alarm.text for alarm in self._alarms.active() if alarm.key == Fault.PREPARING)
            yield f"{self._elapsed()}  {' | '.join([self._state() or DASHES, *values, *progress])}"
        if last and (shift := main_shift(self._history.shifts)):
            yield f"Frequency shift: {shift_in_words(shift)}"

    def press(self, key: str) -> None:
        if self._typing is not None:
            self._type(self._typing, key)
        elif key.isdecimal() and (score := self._protocol.answer(int(key))):
            self._live.mark(score)
        elif (key := key.lower()) in self._mark_keys:
            self._live.mark(self._mark_keys[key])
        elif key == "b":
            self._live.set_baseline()
        elif key == "m":
            self._typing, self._typing_since = "", self._clock()
        elif key == "r":
            self._protocol.toggle()
        elif key == "x":
            self._protocol.toggle_hiding()
        elif key == "a":
            self._alarms.acknowledge()
        elif key == "p":
            self._alarms.toggle_pause()
        elif key == "s":
            self._live.save_elsewhere()

    def bell_due(self) -> bool:
        priority, before = self._alarms.sounding(), self._rang_for
        self._rang_for = priority
        if priority is None or (priority == before and self._clock() - self._rang_at < _BELL_EVERY_S[priority]):
            return False
        self._rang_at = self._clock()
        return True

    def _follow_protocol(self) -> bool:
        """Chime, and return True, if a prompt has just opened."""
        if has_opened := self._protocol.update():
            self._chime()
        return has_opened

    def _type(self, text: str, key: str) -> None:
        """Add a key to the marker being typed. Enter saves the marker, and Esc drops it."""
        if key in "\r\n\x1b":
            if key != "\x1b" and text.strip():  # the marker belongs to the moment when M was pressed
                self._live.mark(text.strip(), ago_s=self._clock() - self._typing_since)
            self._typing = None
        else:
            self._typing = text[:-1] if key in "\b\x7f" else text + key

    def _elapsed(self) -> str:
        return clock_time(self._history.duration_s)

    def _title(self) -> str:
        return "   ".join(filter(None, [self._elapsed(), self._history.status, self._history.title, self._note]))

    def _state(self) -> State | None:
        return None if self._history.stale else self._history.state()

    def _value(self, column: Column) -> float:
        latest = self._history.latest
        return math.nan if latest is None or self._history.stale else latest.values[column.name]

    def _main_columns(self) -> list[Column]:
        return [column for column in self._columns() if column.name in _MAIN_COLUMNS]

    def _columns(self) -> list[Column]:
        """Return the columns in order of importance, since the terminal may not have room for all."""
        ranks = {name: rank for rank, name in enumerate((*_MAIN_COLUMNS, *_NEXT_COLUMNS))}
        columns = (column for column in self._history.columns if not col.is_driver(column.name))
        return sorted(columns, key=lambda column: ranks.get(column.name, len(ranks)))

    def _state_lines(self, index: Column | None) -> list[Text]:
        state = self._state()
        title = "State, fitted on the scalp" if self._history.state_is_untried else "State"
        lines = [
            one_line(f"{title}: {state.upper() if state else DASHES}", STATE_STYLES.get(state, "") if state else "")
        ]
        return lines + ([one_line(f"Depth index: {number(self._value(index), 0)}", "bold")] if index else [])

    def _state_with_large_index(self, index: Column, width: int) -> Table:
        table = Table.grid(padding=(0, 1))
        table.add_column(width=_STATE_WIDTH)
        trend_width = min(_MAX_TREND_WIDTH, width - _STATE_WIDTH - charts.DIGITS_WIDTH - charts.AXIS_WIDTH - 2)
        table.add_row(
            Group(Text(), *self._state_lines(index), one_line("a research index, not BIS", "dim")),
            charts.large_digits(number(self._value(index), 0)),
            charts.depth_trend(self._history.trends().values[col.DEPTH_INDEX][-TREND_S:].tolist(), trend_width),
        )
        return table

    def _alarm_lines(self) -> list[Text]:
        lines = [alarm_line(alarm) for alarm in self._alarms.active()] or [one_line("No alarm", "dim")]
        if self._state() and (cause := self._history.why_unreliable()):
            lines.append(one_line(cause, "yellow"))
        if (protocol := self._protocol).is_open:
            lines.append(one_line(f"{_PROMPT} {clock_time(protocol.left_s)} left.", "reverse"))
        elif protocol.is_running:
            lines.append(one_line(f"Next score in {clock_time(protocol.left_s)}. X hides the state, or shows it."))
        if left_s := self._alarms.pause_left_s():
            lines.append(one_line(f"Sound paused for {clock_time(left_s)}", "bold"))
        return lines

    def _help_lines(self) -> list[Text]:
        if self._typing is None:
            marks = "   ".join([*map(" ".join, self._mark_keys.items()), "M your words"])
            return [one_line(_HELP, "dim"), one_line(f"Mark:  {marks}", "dim")]
        return [one_line(f"Marker: {self._typing}_", "bold"), one_line("Enter saves it, Esc drops it", "dim")]

    def _latest_events(self, count: int) -> list[Text]:
        listed = (event for event in reversed(self._history.events) if event.kind not in _UNLISTED_EVENTS)
        return [one_line(_event_in_words(event)) for event in islice(listed, count)][::-1]

    def _table(self, columns: list[Column], width: int) -> Table:
        table, trends = Table.grid(padding=(0, 1)), self._history.trends().values
        trend_width = min(_MAX_TREND_WIDTH, width - _WIDTH_BESIDE_TREND)
        table.add_column(no_wrap=True, max_width=26)
        table.add_column(justify="right", no_wrap=True, min_width=8)
        table.add_column(no_wrap=True, min_width=4, max_width=6)
        table.add_column(no_wrap=True, style="cyan")
        for column in columns:
            table.add_row(
                one_line(column.label or column.name),
                one_line(number(self._value(column), column.decimals), "bold"),
                one_line(column.unit),
                charts.sparkline(trends[column.name][-TREND_S:].tolist(), trend_width, col.SCALES.get(column.name)),
            )
        return table


def _event_in_words(event: Event) -> str:
    return f"{clock_time(event.time_s)}  {event.kind.replace('_', ' ')}{': ' if event.text else ''}{event.text}"
