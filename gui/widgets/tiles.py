"""The numbers: a large one beside each trend, and three small ones on the signal."""

import math

import numpy as np
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QMouseEvent, QTransform

from dsp.columns import (
    ALPHA_FREQUENCY,
    ALPHA_PEAK,
    DEPTH_INDEX,
    EMERGENCE_SCORE,
    EMG,
    FRIE_CENTROID,
    FRIE_FREQUENCY,
    FRIE_WIDTH,
    MIN_ALPHA_PEAK_DB,
    QUALITY,
    SCALES,
    SUPPRESSION,
    WAKE_PROBABILITY,
)
from dsp.frames import AWAKE_STATES, Column
from gui.drawing.derived import SCORE_TRENDS
from gui.drawing.painted import RIGHT, Canvas
from gui.drawing.snapshot import PaintedDisplay, Snapshot
from gui.drawing.text import DASHES, number, tooltip
from gui.drawing.theme import translucent
from gui.plots.mouse import MouseSignals
from gui.plots.plot import colour_gradient, tick_text
from gui.plots.spectral import RANGE_DB, SpectralTrend
from monitor.session.observations import OBSERVED

_ARROW = "The arrow compares the last 20 s with the stretch from 100 to 60 s ago."
_CLICKS = "Double-click the number to add it to the bedside view or remove it, and the trend to enlarge it."
_ARROW_CORNERS = ((1, 0), (0, -0.8), (0, -0.25), (-1, -0.25), (-1, 0.25), (0, 0.25), (0, 0.8))
_UNITLESS_SCALES = {name: SCALES[name] for name in (DEPTH_INDEX, EMERGENCE_SCORE, WAKE_PROBABILITY, QUALITY)}
"""Their scale stands in place of a unit, and an arrow needs a change of a tenth of it."""
_RECENT, _EARLIER = slice(-20, None), slice(-100, -60)
_MIN_VALUES = 10
_MIN_CHANGE_IQR, _MIN_CHANGE = 1.5, 0.04
"""An arrow needs a change beyond the earlier scatter, in interquartile ranges, and beyond this share of the value."""
GAUGE_RANGES = {SUPPRESSION: SCALES[SUPPRESSION], EMG: (-5, 25), QUALITY: SCALES[QUALITY]}
"""The columns that have a gauge, and the values at which its bar is empty and full."""


def direction(snapshot: Snapshot, name: str) -> int | None:
    """Return 1 for rising, −1 for falling, 0 for a change within the scatter, or None with too few values."""
    values = snapshot.trends.values[name][: snapshot.now_s]
    recent, earlier = (part[np.isfinite(part)] for part in (values[_RECENT], values[_EARLIER]))
    if min(len(recent), len(earlier)) < _MIN_VALUES or not math.isfinite(snapshot.value(name)):
        return None
    now, (low, then, high) = np.sort(recent)[len(recent) // 2], np.sort(earlier)[np.arange(1, 4) * len(earlier) // 4]
    min_change = 0.1 * _UNITLESS_SCALES[name][1] if name in _UNITLESS_SCALES else _MIN_CHANGE * abs(then)
    return int(np.sign(now - then)) if abs(now - then) > max(_MIN_CHANGE_IQR * (high - low), min_change) else 0


def column_tooltip(column: Column, *more: str) -> str:
    delay = f" It trails the signal by about {column.delay_s:g} s." if column.delay_s else ""
    return tooltip(column.label or column.name, column.about + delay, *more, f"Column: {column.name}")


class Tile(PaintedDisplay):
    """A value with its name, unit, direction and change from baseline."""

    largest_digits, digits_width = 58.0, 146
    spare_lines = 0.0
    """Room to leave for `draw_beneath`."""

    def __init__(self, column: Column, mouse: MouseSignals) -> None:
        super().__init__()
        self._mouse = mouse
        self.column = column
        self.setToolTip(column_tooltip(column, _ARROW, _CLICKS))

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self._mouse.toggled.emit(self.column.name)

    def draw_snapshot(self, canvas: Canvas, box: QRectF, snapshot: Snapshot) -> None:
        theme, px, column = self.theme, self.theme.px, self.column
        canvas.fill(box.adjusted(0, 0, px(20), 0), theme.panel, 6)
        value, colour = snapshot.value(column.name), theme.column_colour(column.name)
        no_rhythm = column.name == ALPHA_FREQUENCY and snapshot.value(ALPHA_PEAK) < MIN_ALPHA_PEAK_DB
        ink = colour if math.isfinite(value) and not no_rhythm else theme.faint
        middle, unit_left = box.center().y(), box.right() - px(40)

        size = min(self.largest_digits, box.height() / theme.scale * 0.86)
        digits = QRectF(unit_left - px(self.digits_width + 6), 0, px(self.digits_width), box.height())
        digits = canvas.text(digits, self.digits(value), size, ink, RIGHT, bold=True, smallest=16)
        unit = "{}–{}".format(*SCALES[column.name]) if column.name in _UNITLESS_SCALES else column.unit
        canvas.text(
            QRectF(unit_left, min(middle + px(5), box.bottom() - px(17)), px(40), px(16)),
            unit,
            14,
            theme.muted,
            smallest=8,
        )
        if (heading := direction(snapshot, column.name)) is not None and not no_rhythm:
            self._arrow(canvas, QPointF(unit_left + px(9), middle - px(11)), heading, ink if heading else theme.faint)

        side = QRectF(px(14), 0, min(digits.left(), unit_left - px(100)) - px(22), px(17))
        lines = [(line, 14, colour, True) for line in self._name_lines(side.width())]
        lines += [(note, 12, theme.muted, False) for note in self.notes(snapshot, no_rhythm)]
        lines = lines[: max(1, int((box.height() - px(2)) / side.height() - self.spare_lines))]
        side.moveTop(middle - side.height() * (len(lines) + self.spare_lines) / 2)
        for line, line_size, line_colour, bold in lines:
            canvas.text(side, line, line_size, line_colour, bold=bold, smallest=10)
            side.translate(0, side.height())
        self.draw_beneath(canvas, side)

    def digits(self, value: float) -> str:
        return number(value, self.column.decimals)

    def notes(self, snapshot: Snapshot, no_rhythm: bool) -> list[str]:
        """Return the small lines under the label."""
        name = self.column.name
        notes = ["no alpha peak"] if no_rhythm else []
        if snapshot.baseline and snapshot.column(name) and not no_rhythm:
            change = snapshot.value(name) - snapshot.baseline.means.get(name, math.nan)
            notes.append(f"{number(change, self.column.decimals, signed=True)} from baseline")
        if name == FRIE_FREQUENCY and snapshot.column(FRIE_WIDTH):
            if math.isfinite(snapshot.value(name)):
                notes.append(f"width {number(snapshot.value(FRIE_WIDTH), 1)} Hz")
            elif math.isfinite(snapshot.value(FRIE_CENTROID)):
                notes.append("no coherent rhythm")
            notes.append(f"centroid {number(snapshot.value(FRIE_CENTROID), 1)} Hz")
        return notes

    def draw_beneath(self, canvas: Canvas, line: QRectF) -> None:
        """Paint what belongs under the notes."""

    def _name_lines(self, width: float) -> list[str]:
        """Return the column's label, on two lines if it is too wide for one."""
        words = (self.column.label or self.column.name).split()
        if len(words) < 2 or self.theme.text_width(" ".join(words), 12.5, True) <= width:
            return [" ".join(words)]
        cut = min(range(1, len(words)), key=lambda at: max(len(" ".join(words[:at])), len(" ".join(words[at:]))))
        return [" ".join(words[:cut]), " ".join(words[cut:])]

    def _arrow(self, canvas: Canvas, centre: QPointF, heading: int, colour: str) -> None:
        turn = QTransform().rotate(-90 * heading)
        reach = self.theme.px(11 if heading else 7)
        canvas.polygon([centre + turn.map(QPointF(x, y)) * reach for x, y in _ARROW_CORNERS], colour)


class DepthTile(Tile):
    """The depth index: the largest number on the screen."""

    largest_digits, digits_width = 112.0, 160

    def notes(self, snapshot: Snapshot, no_rhythm: bool) -> list[str]:
        return [
            "fitted on the scalp" if snapshot.history.state_is_untried else "not BIS",
            *super().notes(snapshot, no_rhythm),
        ]


class SignalTile(Tile):
    """An observation, or another device's number with that device's name."""

    def digits(self, value: float) -> str:
        return tick_text(value if abs(value) >= 1000 else float(f"{value:.4g}")) if math.isfinite(value) else DASHES

    def notes(self, snapshot: Snapshot, no_rhythm: bool) -> list[str]:
        return [
            OBSERVED if self.column.name in SCORE_TRENDS else self.column.name.removesuffix(f"/{self.column.label}")
        ]


class SpectralTile(Tile):
    """SEF95, and the key to the array's colours."""

    spare_lines = 1.5

    def __init__(self, column: Column, mouse: MouseSignals, trend: SpectralTrend) -> None:
        super().__init__(column, mouse)
        self._trend = trend

    def draw_beneath(self, canvas: Canvas, line: QRectF) -> None:
        theme, top_db = self.theme, self._trend.top_db
        bar = QRectF(line.left(), line.top() + theme.px(5), min(line.width(), theme.px(120)), theme.px(6))
        canvas.painter.fillRect(bar, colour_gradient())
        key = f"{number(top_db - RANGE_DB, 0)} to {number(top_db, 0)} dB µV²/Hz"
        canvas.text(line.translated(0, theme.px(12)), key, 11, theme.muted, smallest=8)


class Gauge(PaintedDisplay):
    """A small value over a bar that fills between two levels."""

    def __init__(self, column: Column) -> None:
        super().__init__()
        self.column = column
        self.setToolTip(column_tooltip(column))

    def draw_snapshot(self, canvas: Canvas, box: QRectF, snapshot: Snapshot) -> None:
        theme, px, name = self.theme, self.theme.px, self.column.name
        canvas.fill(box, theme.panel, 6)
        value = snapshot.value(name)
        label, shown, unit = self.column.label, value, self.column.unit
        if name == QUALITY:  # its full label has no room beside three digits
            label, shown, unit = "Quality", 100 * value, "%"
        line = box.adjusted(px(12), px(2), -px(12), -px(12))
        # An awake EEG can be as small as a suppressed one. The state has decided which it is.
        overruled = name == SUPPRESSION and value > 0 and snapshot.state in AWAKE_STATES
        canvas.text(
            line.adjusted(0, 0, -px(70), 0), "Low voltage" if overruled else label, 13, theme.muted, smallest=10
        )
        canvas.text(line.adjusted(line.width() - px(19), px(8), px(6), 0), unit, 12, theme.muted)
        ink = theme.text if math.isfinite(value) and not overruled else theme.faint
        digits = line.adjusted(line.width() - px(76), 0, -px(23), 0)
        canvas.text(digits, number(shown, 0), 28, ink, RIGHT, bold=True, smallest=14)
        bar = QRectF(line.left(), box.bottom() - px(11), line.width(), px(4))
        empty, full = GAUGE_RANGES[name]
        colour = theme.pink if name == SUPPRESSION and not overruled else translucent(theme.text, 0.6)
        canvas.meter(bar, (value - empty) / (full - empty), colour)
