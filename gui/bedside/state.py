"""The state in words, and what drives the emergence score."""

import math

from PyQt6.QtCore import QRectF

from dsp.frames import Column
from gui.drawing.scene import Scene, ScenePart
from gui.painted import CENTRE, LEFT, RIGHT, Canvas
from gui.text import DASHES, number, tooltip
from monitor.text import clock_time

DRIVER = "driver_"
_FULL_BAR = 3.0
"""In log-odds."""


class StateCard(ScenePart):
    def __init__(self, columns: tuple[Column, ...]) -> None:
        super().__init__()
        self._drivers = [column for column in columns if column.name.startswith(DRIVER)]
        self._scored = any(column.name == "emergence_score" for column in columns)
        self.setToolTip(
            tooltip(
                "State",
                "Follows the emergence score, suppression and signal quality.",
                "The bars are the score's three strongest inputs, in log-odds: to the right an input speaks for "
                "waking, to the left against it.",
            )
        )

    def draw_scene(self, canvas: Canvas, box: QRectF, scene: Scene) -> None:
        theme, px, state = self.theme, self.theme.px, scene.state
        canvas.fill(box, theme.panel, 6)
        colour, inner = theme.state_colour(state), box.adjusted(px(14), px(8), -px(14), -px(8))
        rows = px(16) * 4
        words = inner.adjusted(0, px(14), 0, -rows)
        heading = QRectF(inner.left(), inner.top(), inner.width(), px(16))
        canvas.text(heading, "State", 13, theme.muted)
        canvas.text(words, state.capitalize() if state else DASHES, 56, colour, bold=True, smallest=20)
        if state:
            lasted = clock_time(scene.now_s - scene.landmarks.state_since_s(scene.now_s))
            canvas.text(heading, f"for {lasted}", 13, theme.muted, RIGHT)
        line = QRectF(inner.left(), inner.bottom() - rows, inner.width(), px(16))
        if scene.stale:
            canvas.text(line, str(scene.history.status).capitalize(), 14, theme.muted)
        elif not self._scored:
            canvas.text(line, "The emergence measure is not running.", 12, theme.muted, smallest=9)
        else:
            self._draw_drivers(canvas, line, scene)

    def _draw_drivers(self, canvas: Canvas, line: QRectF, scene: Scene) -> None:
        theme, px = self.theme, self.theme.px
        values = [(column, scene.value(column.name)) for column in self._drivers]
        strongest = sorted((pair for pair in values if math.isfinite(pair[1])), key=lambda pair: -abs(pair[1]))[:3]
        if not strongest:
            return
        bars = QRectF(line.right() - px(132), line.top(), px(96), line.height())
        canvas.text(line.adjusted(0, 0, -px(138), 0), "Score driven by (log-odds)", 11, theme.muted, smallest=9)
        for words, side in (("asleep", LEFT), ("|", CENTRE), ("waking", RIGHT)):
            canvas.text(bars, words, 11, theme.muted, side)
        reach = max(_FULL_BAR, abs(strongest[0][1]))
        for column, value in sorted(strongest, key=lambda pair: self._drivers.index(pair[0])):  # rows keep their order
            line.translate(0, line.height())
            canvas.text(line.adjusted(0, 0, -px(138), 0), _driver_name(column), 12, smallest=10)
            bar = QRectF(bars.center().x(), line.center().y() - px(4), value / reach * bars.width() / 2, px(8))
            canvas.fill(QRectF(bars.left(), bar.top(), bars.width(), bar.height()), theme.grid, 2)
            canvas.fill(bar.normalized(), theme.red if value > 0 else theme.blue, 2)
            canvas.text(line, number(value, 1, signed=True), 12, theme.muted, RIGHT)


def _driver_name(column: Column) -> str:
    name = (column.label or column.name.removeprefix(DRIVER)).removeprefix("Driver:").strip()
    return name[:1].upper() + name[1:]
