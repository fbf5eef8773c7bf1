"""The contacts in their grids: each one's frequency now, and where and when the shift has come."""

import math
from collections.abc import Mapping

import numpy as np
from PyQt6.QtCore import QEvent, QMarginsF, QPointF, QRectF
from PyQt6.QtGui import QHelpEvent
from PyQt6.QtWidgets import QToolTip

from dsp.arrays import Floats
from dsp.shift.sigmoid import ContactShift
from gui.drawing.painted import CENTRE, RIGHT, Canvas
from gui.drawing.snapshot import PaintedDisplay, Snapshot
from gui.drawing.text import DASHES, number, tooltip
from gui.plots.plot import COLOUR_MAP, colour_gradient, ink_on

_SCALE_HZ = (6.0, 22.0)
"""Fixed, so that a colour means the same throughout a case."""
_SMOOTHED_S = 5
_MAX_CELL, _MIN_FOR_LABEL, _MIN_FOR_VALUE = 96, 22, 32


def begun_shifts(snapshot: Snapshot) -> dict[str, ContactShift]:
    """Return, by label, the contacts' shifts that had begun by the second on show."""
    return {label: each for label, each in snapshot.history.contact_shifts.items() if each.start_s <= snapshot.now_s}


def frequencies_now(snapshot: Snapshot) -> dict[str, float]:
    """Return, by label, the median frequency of the last seconds, for each contact that has one in the latest."""
    recent: Floats = snapshot.history.contact_hz()[max(0, snapshot.now_s - _SMOOTHED_S) : snapshot.now_s]
    if snapshot.stale or not recent.size:
        return {}
    (present,) = np.isfinite(recent[-1]).nonzero()
    middles = np.sort(recent[:, present], axis=0)[np.isfinite(recent[:, present]).sum(axis=0) // 2, range(len(present))]
    return {snapshot.history.layout.contacts[at]: float(hz) for at, hz in zip(present, middles, strict=True)}


class FrequencyMap(PaintedDisplay):
    """Each contact's frequency as a colour, in a frame once its shift has begun."""

    title, legend = "Frequency now", "A frame: its shift has begun."

    def __init__(self, is_small: bool = False) -> None:
        """A small one has no room for words."""
        super().__init__()
        self._is_small = is_small
        self.places: dict[str, QRectF] = {}

    def values(self, snapshot: Snapshot) -> tuple[Mapping[str, float], tuple[float, float]]:
        """Return the contacts' values, and the ends of their colour scale."""
        return frequencies_now(snapshot), _SCALE_HZ

    def in_words(self, snapshot: Snapshot, value: float, with_unit: bool = False) -> str:
        return number(value, 0 if with_unit else 1) + " Hz" * with_unit

    def is_framed(self, shift: ContactShift | None) -> bool:
        return shift is not None

    def draw_snapshot(self, canvas: Canvas, box: QRectF, snapshot: Snapshot) -> None:
        theme, px, layout = self.theme, self.theme.px, snapshot.history.layout
        canvas.fill(box, theme.panel, 6)
        (values, (low, high)), shifts = self.values(snapshot), begun_shifts(snapshot)
        room = box.marginsRemoved(QMarginsF(*map(px, (6, 6, 6, 6) if self._is_small else (14, 34, 14, 32))))
        rows = layout.arrange(layout.contacts, room.width() / max(1, room.height()))
        width, height = (min(px(_MAX_CELL), each) for each in (room.width() / len(rows[0]), room.height() / len(rows)))
        width, height = min(width, 1.6 * height), min(height, width)
        corner, gap = room.center() - QPointF(width * len(rows[0]), height * len(rows)) / 2, max(0.5, height / 25)
        self.places = {
            label: QRectF(corner.x() + across * width, corner.y() + down * height, width, height)
            for down, row in enumerate(rows)
            for across, label in enumerate(row)
            if label
        }
        for label, place in self.places.items():
            cell, value = place.adjusted(gap, gap, -gap, -gap), values.get(label, math.nan)
            level = min(max((value - low) / (high - low), 0), 1) if math.isfinite(value) else math.nan
            if self.is_framed(shifts.get(label)):
                canvas.fill(cell, theme.text)
                cell.adjust(*(sign * max(1.5, height / 14) for sign in (1, 1, -1, -1)))
            is_blank = math.isnan(level)
            canvas.fill(cell, theme.background if is_blank else COLOUR_MAP.map(level, mode="qcolor"))
            ink = theme.muted if is_blank else ink_on(level)
            if height >= px(_MIN_FOR_VALUE):
                text = "off" if label not in layout.contacts else DASHES if is_blank else self.in_words(snapshot, value)
                canvas.text(cell.adjusted(0, 0, 0, -0.48 * height), label, 11, ink, CENTRE, smallest=7)
                canvas.text(cell.adjusted(0, 0.32 * height, 0, 0), text, 14, ink, CENTRE, bold=True, smallest=8)
            elif height >= px(_MIN_FOR_LABEL) and not self._is_small:
                canvas.text(cell, label, 10, ink, CENTRE, smallest=7)
        if not self._is_small:
            self._draw_words(canvas, box, snapshot, (low, high) if values else None)

    def event(self, event: QEvent | None) -> bool:
        if not (isinstance(event, QHelpEvent) and self.snapshot):
            return super().event(event)
        label = next((label for label, place in self.places.items() if place.contains(QPointF(event.pos()))), "")
        QToolTip.showText(event.globalPos(), describe_contact(self.snapshot, label) if label else "", self)
        return True

    def _draw_words(self, canvas: Canvas, box: QRectF, snapshot: Snapshot, ends: tuple[float, float] | None) -> None:
        theme, px = self.theme, self.theme.px
        heading = QRectF(px(14), px(6), box.width() - px(28), px(24))
        canvas.text(heading, self.title, 15, bold=True)
        foot = heading.translated(0, box.height() - px(34))
        if ends:
            low, high = (self.in_words(snapshot, end, with_unit=True) for end in ends)
            left = canvas.text(foot, low, 12, theme.muted).right() + px(6)
            canvas.painter.fillRect(bar := QRectF(left, foot.center().y() - px(4), px(140), px(8)), colour_gradient())
            foot.setLeft(bar.right() + px(6))
            foot.setLeft(canvas.text(foot, high, 12, theme.muted).right() + px(12))
        canvas.text(foot, self.legend, 12, theme.muted, RIGHT, smallest=9)


class SpreadMap(FrequencyMap):
    """The midpoint of each contact's shift as a colour, from the first to the last."""

    title, legend = "Midpoint of each contact's shift", "A frame: under way, so it may yet move."

    def values(self, snapshot: Snapshot) -> tuple[Mapping[str, float], tuple[float, float]]:
        times_s = {label: shift.t0_s for label, shift in begun_shifts(snapshot).items()}
        first_s = min(times_s.values(), default=0.0)
        return times_s, (first_s, max([first_s + 10, *times_s.values()]))

    def in_words(self, snapshot: Snapshot, value: float, with_unit: bool = False) -> str:
        return snapshot.time_text(value)

    def is_framed(self, shift: ContactShift | None) -> bool:
        return shift is not None and not shift.complete


def describe_contact(snapshot: Snapshot, label: str) -> str:
    """Return a contact's frequency and shift, as a tooltip."""
    if label not in snapshot.history.layout.contacts:
        return tooltip(label, "Not analysed.")
    now = f"Now {number(frequencies_now(snapshot).get(label, math.nan), 1)} Hz."
    if not (shift := begun_shifts(snapshot).get(label)):
        return tooltip(label, now, "No shift so far.")
    rise = f"{shift.f1_hz:.1f} to {shift.f2_hz:.1f} Hz at {snapshot.time_text(shift.t0_s)}"
    return tooltip(label, now, f"{rise}, over {shift.transition_s:.0f} s{'' if shift.complete else ', under way'}.")
