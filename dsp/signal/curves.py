"""Reading crossings, widths and slopes off sampled curves."""

import numpy as np

from dsp.arrays import Floats, Ints


def first_fall(curve: Floats, level: float) -> float:
    """Return after how many samples the curve first falls to `level`; NaN if it starts there, or never does."""
    index = int((curve <= level).argmax())
    if not index:
        return np.nan
    before, after = curve.item(index - 1), curve.item(index)
    return float(index - (level - after) / (before - after))


def first_falls(curves: Floats, levels: Floats) -> Floats:
    """Return `first_fall` of each row, to its own level."""
    rows, index = np.arange(len(curves)), (curves <= levels[:, None]).argmax(axis=1)
    before, after = curves[rows, index - 1], curves[rows, index]
    return np.where(index, index - (levels - after) / (before - after), np.nan)


def width_at_half(curve: Floats, peak: int) -> float:
    """Return the full width, in samples, at half the height of `peak`; NaN unless it falls to half on both sides."""
    half = curve.item(peak) / 2
    return first_fall(curve[peak::-1], half) + first_fall(curve[peak:], half)


def widths_at_half(curves: Floats, peaks: Ints) -> Floats:
    """Return `width_at_half` of each row, about its own peak."""
    rows, steps = np.arange(len(curves))[:, None], np.arange(curves.shape[1])
    sides = (curves[rows, np.clip(peaks[:, None] + way * steps, 0, steps[-1])] for way in (-1, 1))
    left, right = (first_falls(side, side[:, 0] / 2) for side in sides)
    return left + right


def line_fitter(x: Floats) -> Floats:
    """Return the matrix that takes rows of y to their least-squares intercept and slope: `y @ line_fitter(x)`."""
    return np.linalg.pinv(np.vander(x, 2, increasing=True)).T
