"""The state in words, and beneath it the emergence score."""

import math

from PyQt6.QtCore import QRectF

from dsp.columns import EMERGENCE_SCORE
from gui.drawing.painted import RIGHT, Canvas
from gui.drawing.snapshot import PaintedDisplay, Snapshot
from gui.drawing.text import DASHES, number, tooltip
from gui.drawing.theme import translucent
from monitor.text import clock_time


class StateCard(PaintedDisplay):
    """The patient's state, how long it has lasted, or why there is none."""

    def __init__(self) -> None:
        super().__init__()
        self.shows_score = True
        """False while the score has a row of its own."""
        self.setToolTip(
            tooltip(
                "State",
                "Follows the emergence score over time, and suppression. A model of your own is named here.",
                "The score runs from 0, anaesthetised, to 1, awake. All measures has its trend and its inputs.",
            )
        )

    def draw_snapshot(self, canvas: Canvas, box: QRectF, snapshot: Snapshot) -> None:
        theme, px, state = self.theme, self.theme.px, snapshot.state
        canvas.fill(box, theme.panel, 6)
        inner = box.adjusted(px(14), px(8), -px(14), -px(8))
        heading = QRectF(inner.left(), inner.top(), inner.width(), px(16))
        title = f"State, by {snapshot.history.model_name}" if snapshot.history.model_name else "State"
        canvas.text(heading.adjusted(0, 0, -px(80), 0), title, 13, theme.muted)
        words = state.capitalize() if state else DASHES
        canvas.text(inner, words, 64, theme.state_colour(state), bold=True, smallest=20)
        line = QRectF(inner.left(), inner.bottom() - px(18), inner.width(), px(18))
        if state:
            since_s = max(start_s for start_s, _, _ in snapshot.state_spans if start_s <= snapshot.now_s)
            canvas.text(heading, f"for {clock_time(snapshot.now_s - since_s)}", 13, theme.muted, RIGHT)
            if cause := snapshot.history.why_unreliable(snapshot.now_s):
                self._draw_cause(canvas, line, cause)
            elif self.shows_score:
                self._draw_score(canvas, line, snapshot.value(EMERGENCE_SCORE))
        else:
            canvas.text(line, _why_no_state(snapshot), 14, theme.muted, smallest=9)

    def _draw_cause(self, canvas: Canvas, line: QRectF, cause: str) -> None:
        """Write the cause, and the remedy under it."""
        what, _, remedy = cause.partition(". ")
        canvas.text(line.translated(0, -self.theme.px(14)), what, 14, self.theme.yellow, bold=True, smallest=9)
        canvas.text(line.translated(0, self.theme.px(3)), remedy, 13, self.theme.text, smallest=8)

    def _draw_score(self, canvas: Canvas, line: QRectF, score: float) -> None:
        theme, px = self.theme, self.theme.px
        label = canvas.text(line, "Emergence score", 13, theme.muted)
        canvas.text(line, number(score, 2), 18, theme.text if math.isfinite(score) else theme.faint, RIGHT, bold=True)
        bar = QRectF(line.left(), line.center().y() - px(2), line.width() - px(50), px(4))
        bar.setLeft(label.right() + px(12))
        canvas.meter(bar, score, translucent(theme.text, 0.6))


def _why_no_state(snapshot: Snapshot) -> str:
    if snapshot.stale:
        return str(snapshot.history.status).capitalize()
    return "Too early to say" if snapshot.column(EMERGENCE_SCORE) else "The emergence measure is not running."
