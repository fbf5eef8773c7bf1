"""The raw EEG: the last seconds, with a scale in µV, the marks, and its artefacts shaded."""

import math
import time
from collections.abc import Container

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from dsp.arrays import RATE_HZ
from dsp.frames import Artefact, Event
from dsp.labels import bare
from gui.drawing.painted import RIGHT, Canvas
from gui.drawing.snapshot import Snapshot
from gui.drawing.text import tooltip
from gui.drawing.theme import Theme, translucent
from gui.plots.plot import Axis, Curve, DataBox, Plot
from monitor.session.history import Trace
from monitor.source import Channel

SPANS_S = (2, 5, 10, 20, 30)
SCALES_UV = (25, 50, 100, 200, 500, 1000, 5000, 20_000, 100_000)
"""From a lane's middle to its edge. None is finer than 25 µV, so suppression always looks flat."""
_FRONTAL = ("fp1", "fp2", "fpz", "af7", "af8", "f3", "f4", "f7", "f8", "fz")
_MAX_FIXED_UV = 1000
_MAX_SWING = 1.3
"""A trace is cut at this many times the scale, so that an artefact does not cover its neighbours."""
_MIN_FILL = 0.25
"""The automatic scale is kept until the signal fills less of it than this, since amplitude is itself a sign."""
_MAX_MARKS, _MAX_TIMES = 30, 10
_FEW_LANES = 4
"""More lanes than this get thinner lines, and more room between them."""
_MILD = Artefact.MUSCLE | Artefact.MAINS
"""Marked, but as a rule still measured, so they are shaded more faintly."""
_WORST_FIRST = (
    "MISSING",
    "STIMULATION",
    "FLAT",
    "CAUTERY",
    "LOOSE",
    "CLIPPING",
    "NOISY",
    "AMPLITUDE",
    "MOVEMENT",
    "MAINS",
    "MUSCLE",
)


def frontal_first(channels: tuple[Channel, ...]) -> list[int]:
    """Return the channels' indices, with the frontal ones first."""
    ranks = {label: rank for rank, label in enumerate(_FRONTAL)}
    return sorted(range(len(channels)), key=lambda index: ranks.get(bare(channels[index].label), len(ranks)))


class EegPlot(Plot):
    """The EEG of `n_lanes` of the channels at a time, in the given order."""

    def __init__(self, channels: tuple[Channel, ...], order: list[int], n_lanes: int, has_times: bool = False) -> None:
        super().__init__()
        self.span_s, self._has_times = 10, has_times
        self.fixed_uv: int | None = None
        self.scale_uv = 50
        self._channels, self._order, self._n_lanes, self._first = channels, order, min(n_lanes, len(order)), 0
        self._full_order = order
        self._shown_marks: list[Event] = []
        self._end_s, self._right_s, self._arrived = 0, 0.0, -np.inf
        self.box = DataBox()
        self._names, self._scale_bar = Axis("left", self.box, grid=False), Axis("right", self.box, grid=False)
        self._seconds = Axis("bottom", self.box)
        for item, row, column in (
            (self._names, 0, 0),
            (self.box, 0, 1),
            (self._scale_bar, 0, 2),
            (self._seconds, 1, 1),
        ):
            self.grid.addItem(item, row, column)
        self._seconds.setTickSpacing(levels=[(1, 0)])
        self._seconds.setStyle(showValues=has_times)
        self._scale_bar.setStyle(showValues=False, stopAxisAtTick=(True, True), tickAlpha=1.0)
        self._scale_bar.setTicks([[(0, ""), (0.5, "")]])
        self._shading = self.box.add(pg.ImageItem(axisOrder="row-major"))
        self._marks = self.box.add(pg.VTickGroup())
        self.curves = [self.box.add(Curve()) for _ in range(self._n_lanes)]
        self.setToolTip(
            tooltip(
                "EEG",
                "High-passed at 0.5 Hz with mains removed, positive up. Shaded seconds hold an artefact.",
                "G changes the scale. The wheel, or Up and Down, shows other channels.",
            )
        )

    @property
    def lanes(self) -> list[int]:
        """The indices of the channels in view."""
        return self._order[self._first : self._first + self._n_lanes]

    def turn_page(self, pages: int) -> None:
        self._first = min(max(0, self._first + pages * self._n_lanes), len(self._order) - self._n_lanes)
        self.show_again()

    def zoom(self, inwards: bool) -> None:
        """Show the next shorter span, or the next longer."""
        self.span_s = SPANS_S[min(max(SPANS_S.index(self.span_s) + (-1 if inwards else 1), 0), len(SPANS_S) - 1)]

    def next_scale(self) -> None:
        """Step from the automatic scale through the fixed ones, and back."""
        choices = (None, *(scale for scale in SCALES_UV if scale <= _MAX_FIXED_UV))
        self.fixed_uv = choices[(choices.index(self.fixed_uv) + 1) % len(choices)]

    def card(self) -> QRectF:
        return QRectF(self.rect())

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        longest = max(len(channel.label) for channel in self._channels)
        self.grid.setContentsMargins(theme.px(8), theme.px(22), 0, 0)
        self._names.set_theme(theme, min(longest * theme.px(7.5), theme.px(110)) + theme.px(14))
        self._seconds.set_theme(theme, theme.px(24 if self._has_times else 6))
        self._marks.setPen(theme.pen(theme.blue, 2))
        self._scale_bar.set_theme(theme, theme.px(16))
        self._scale_bar.setPen(theme.muted)
        self._scale_bar.setTickPen(theme.muted)
        self._scale_bar.setStyle(tickLength=theme.px(6))

    def data_key(self, snapshot: Snapshot) -> object:
        return (
            snapshot.trace.end_s,
            snapshot.trace.signal.shape,
            snapshot.stale,
            self._first,
            self.fixed_uv,
            self.span_s,
            _off(snapshot),
            tuple(snapshot.history.left_out),
        )

    def overlay_key(self, snapshot: Snapshot) -> object:
        return (
            snapshot.now_s,
            snapshot.trace_note,
            snapshot.history.status,
            snapshot.clock_origin,
            snapshot.events.n_seen,
        )

    def plot_overlay(self, snapshot: Snapshot) -> None:
        self._shown_marks = [
            mark for mark in snapshot.history.marks() if 0 <= self._end_s - mark.time_s <= self.span_s + 1
        ][-_MAX_MARKS:]
        self._marks.setXVals([mark.time_s for mark in self._shown_marks])
        if self._has_times:
            step_s, seconds = math.ceil(self.span_s / _MAX_TIMES), range(self._end_s - self.span_s - 1, self._end_s + 1)
            self._seconds.set_labels(
                {at_s: "" if at_s % step_s or at_s < 0 else snapshot.time_text(at_s) for at_s in seconds}, 12
            )

    def plot_data(self, snapshot: Snapshot) -> None:
        trace = snapshot.trace
        self._leave_out(snapshot.history.left_out)
        signal = trace.signal[self.lanes]
        self.scale_uv = self.fixed_uv or self._fitting_scale(trace)
        time_s = trace.end_s + np.arange(-signal.shape[1], 0) / RATE_HZ
        colour = self.theme.faint if snapshot.stale else self.theme.text
        width = max(1.0, 0.8 * self.theme.scale) if self._n_lanes <= _FEW_LANES else 0.0
        for lane, (curve, samples) in enumerate(zip(self.curves, signal, strict=False)):
            curve.set_line(time_s, np.clip(samples / self.scale_uv, -_MAX_SWING, _MAX_SWING) / 2 - lane, colour, width)
        if trace.end_s != self._end_s:
            steady = snapshot.live and trace.end_s == self._end_s + 1
            self._end_s, self._arrived = trace.end_s, time.monotonic() if steady else -np.inf
        self._right_s = np.nan
        self.glide()
        labels = (self._channels[index].label for index in self.lanes)
        names = {-float(lane): label + " off" * (label in _off(snapshot)) for lane, label in enumerate(labels)}
        self._names.set_labels(names, 12, self._names.width() - self.theme.px(6))
        self._shade_artefacts(trace)

    def glide(self) -> None:
        """Slide the latest second in. Signal comes a second at a time, and the trace should move evenly."""
        right_s = self._end_s - max(0.0, 1 - (time.monotonic() - self._arrived))
        if right_s != self._right_s:
            self._right_s = right_s
            self.box.show_range((right_s - self.span_s, right_s), (0.5 - self._n_lanes, 0.5))
            self.viewport().update()

    def wheel_turned(self, up: bool, x: float) -> None:
        self.turn_page(-1 if up else 1)

    def draw_captions(self, canvas: Canvas, snapshot: Snapshot) -> None:
        theme, px, area, channels = self.theme, self.theme.px, self.box.area(), self._order
        top = QRectF(px(14), px(3), self.width() - px(28), px(18))
        title = f"EEG, {self.span_s} s" + ("" if snapshot.live else f" to {snapshot.time_text(snapshot.now_s)}")
        if self._n_lanes < len(channels):
            title += f"  ·  channels {self._first + 1}–{self._first + self._n_lanes} of {len(channels)}"
        scale = f"{'fixed' if self.fixed_uv else 'auto'} scale: {self.scale_uv:,} µV"
        top.setRight(canvas.text(top.adjusted(0, 0, px(6), 0), scale, 12, theme.muted, RIGHT).left() - px(12))
        top.setLeft(canvas.text(top, title, 12, theme.muted).right() + px(16))
        in_view = snapshot.trace.artefacts[self.lanes, -math.ceil(self.span_s + self._end_s - self._right_s) :]
        for artefact in sorted({_worst(flags) for flags in np.unique(in_view).tolist() if flags}):
            if top.width() > px(70):
                colour = theme.muted if artefact in _MILD else theme.orange
                top.setLeft(canvas.text(top, str(artefact.name).lower(), 12, colour, bold=True).right() + px(10))
        free_x = area.right()
        for mark in reversed(self._shown_marks):  # the latest is named first
            if area.left() + px(60) < (x := self.box.to_pixel(mark.time_s, 0).x()) <= free_x:
                line = QRectF(area.left(), area.top(), x - area.left() - px(4), px(16))
                free_x = canvas.text(line, mark.text[:40], 12, theme.blue, RIGHT, bold=True).left()
        note = snapshot.trace_note or (str(snapshot.history.status).capitalize() if snapshot.stale else "")
        if note:
            canvas.pill(area.center().x(), area.center().y(), note, theme.text, area)

    def _leave_out(self, labels: Container[str]) -> None:
        """Give no lane to a channel whose numbers are no EEG, unless none is."""
        order = [index for index in self._full_order if self._channels[index].label not in labels]
        self._order = order or self._full_order
        self._n_lanes = min(len(self.curves), len(self._order))
        self._first = min(self._first, len(self._order) - self._n_lanes)
        for lane, curve in enumerate(self.curves):
            curve.setVisible(lane < self._n_lanes)

    def _shade_artefacts(self, trace: Trace) -> None:
        flags = trace.artefacts[self.lanes]
        shades = translucent(self.theme.muted, 0.1), translucent(self.theme.orange, 0.22)
        pixels = np.zeros((*flags.shape, 4), np.uint8)
        pixels[flags != 0], pixels[flags & ~int(_MILD) != 0] = (shade.getRgb() for shade in shades)
        self._shading.setVisible(bool(flags.any()))
        if flags.any():
            self._shading.setImage(
                pixels, levels=None, rect=(trace.end_s - flags.shape[1], 0.5, flags.shape[1], -len(flags))
            )

    def _fitting_scale(self, trace: Trace) -> int:
        """Return the scale that holds the 99th centile of the seconds without artefact."""
        signal = trace.signal[self.lanes]
        clean = np.repeat((trace.artefacts[self.lanes] & ~int(Artefact.MUSCLE)) == 0, RATE_HZ, axis=1)
        sizes = np.abs(signal[clean if clean.any() else np.isfinite(signal)][::3])
        sizes = sizes[np.isfinite(sizes)]
        if not sizes.size:
            return self.scale_uv
        size_uv = float(np.quantile(sizes, 0.99)) * (1.5 if self._n_lanes > _FEW_LANES else 1)
        if _MIN_FILL * self.scale_uv <= size_uv <= self.scale_uv:
            return self.scale_uv
        return next((scale for scale in SCALES_UV if scale >= size_uv), SCALES_UV[-1])


def _off(snapshot: Snapshot) -> frozenset[str]:
    return snapshot.history.channels_off if snapshot.live else frozenset()


def _worst(flags: int) -> Artefact:
    return next(Artefact[name] for name in _WORST_FIRST if flags & Artefact[name])
