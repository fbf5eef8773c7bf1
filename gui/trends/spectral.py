"""The density spectral array, with the spectral edge drawn over it."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from dsp.arrays import Floats
from dsp.frames import DSA_FREQUENCIES_HZ
from gui.drawing.plot import new_curve
from gui.drawing.scene import Scene
from gui.text import number
from gui.trends.bins import Bins
from gui.trends.strip import Gestures, Strip

RANGE_DB = 40
_ROWS_PER_BIN = 3
_USUAL_TOP_DB = 20


class SpectralStrip(Strip):
    """The colours stay at −20 to 20 dB, as scalp EEG needs, unless the signal lies far outside that."""

    def __init__(self, gestures: Gestures, wheel_zooms: bool = True) -> None:
        super().__init__(gestures, "Hz", wheel_zooms)
        self.top_db = _USUAL_TOP_DB
        self.image = pg.ImageItem(axisOrder="col-major")
        self.box.addItem(self.image, ignoreBounds=True)
        self.edge = new_curve(self.box)

    def reading(self, scene: Scene, time_s: float) -> str:
        return f"SEF95 {number(scene.value_at('sef95_hz', time_s), 1)} Hz"

    def place(self, scene: Scene) -> None:
        lowest, highest = DSA_FREQUENCIES_HZ[[0, -1]]
        self.ticks = [10, 20, 30, 40] if self.area().height() > self.theme.px(62) else [10, 25, 40]
        self.set_limits(scene, lowest, highest)
        rows = scene.history.dsa_db()[: scene.duration_s]
        bins = Bins.over(scene.start_s, scene.end_s, len(rows), self.area().width() / self.theme.px(2))
        self.image.setVisible(bins.count > 0)
        if bins.count:
            power = _thinned(rows, bins)
            self._follow_level(power)
            levels = np.clip(np.nan_to_num((power - self.top_db) * (254 / RANGE_DB) + 255, nan=1), 1, 255)
            self.image.setImage((levels * np.isfinite(power)).astype(np.uint8), levels=None, autoLevels=False)
            self.image.setLookupTable(self._colours())
            self.image.setRect(QRectF(bins.first, lowest, bins.count * bins.width, highest - lowest))
        edge = bins.quantiles(scene.trends.values["sef95_hz"], 0.5)[0]
        self.edge.setData(bins.times_s(len(rows)), edge, pen=pg.mkPen("#ffffff", width=1.2 * self.theme.scale))

    def _colours(self) -> Floats:
        """The first is clear, and stands for no value."""
        colours = pg.colormap.get(self.theme.colour_map).getLookupTable(nPts=256, alpha=True)
        colours[0] = 0
        return np.asarray(colours)

    def _follow_level(self, power: Floats) -> None:
        sample = power[:: max(1, len(power) // 40)]
        sample = sample[np.isfinite(sample)]
        if sample.size:
            strong_db = float(np.quantile(sample, 0.95))
            if not self.top_db - 25 <= strong_db <= self.top_db + 5:
                self.top_db = 10 * round(strong_db / 10 + 0.5)
            elif _USUAL_TOP_DB - 20 <= strong_db <= _USUAL_TOP_DB:
                self.top_db = _USUAL_TOP_DB


def _thinned(rows: Floats, bins: Bins) -> Floats:
    """Bins × frequencies: the mean of a few rows from each bin, since reading hours of rows would stall the window."""
    n_taken = min(bins.width, _ROWS_PER_BIN)
    offsets = (np.arange(n_taken) * 2 + 1) * bins.width // (2 * n_taken)
    picks = np.minimum(bins.first + bins.width * np.arange(bins.count) + offsets[:, None], len(rows) - 1)
    taken = rows[picks].astype(np.float32)
    exists = np.isfinite(taken)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(exists, taken, 0).sum(axis=0) / exists.sum(axis=0, dtype=np.float32))
