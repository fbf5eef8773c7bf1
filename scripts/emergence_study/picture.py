"""The pictures of docs/validation.md."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure as Picture

from dsp.arrays import Floats
from monitor.study.evaluation.scoring import CaseScore


def draw(cases: Sequence[CaseScore]) -> Picture:
    """Draw each case's score, depth index and alerts, beside its BIS."""
    picture = Picture((11, 9), dpi=85, layout="constrained")
    for axes, case in zip(picture.subplots(-(-len(cases) // 2), 2, sharey=True).ravel(), cases, strict=False):
        index = case.reference.index
        assert index is not None
        axes.plot(index.time_s / 60, index.values / 100, color="0.6", linewidth=1, label="BIS / 100")
        assert case.depth is not None
        minutes = np.arange(1, len(case.score) + 1) / 60
        axes.plot(minutes, case.score, color="C0", linewidth=0.6, label="score")
        axes.plot(minutes, case.depth / 100, color="C1", linewidth=0.8, label="depth index / 100")
        true_s = [alert_s for alert_s in case.alerts_s if alert_s not in case.false_alerts_s]
        for label, marker, times_s in (("alert", "kv", true_s), ("false alert", "rX", case.false_alerts_s)):
            axes.plot(np.array(times_s) / 60, np.full(len(times_s), 1.1), marker, label=label)
        axes.set(ylabel=case.name, ylim=(-0.03, 1.2), yticks=(0, 0.5, 1), xmargin=0.01)
        axes.spines[["top", "right"]].set_visible(False)
    picture.legend(*picture.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    picture.supxlabel("Minutes")
    return picture


def draw_calibration(probability: Floats, is_awake: Floats) -> Picture:
    """Draw the share of seconds that were awake against the probability that they were given, and their number."""
    edges = np.array([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1])
    counts, given, awake = (np.histogram(probability, edges, weights=each)[0] for each in (None, probability, is_awake))
    picture = Picture((8, 3.6), dpi=85, layout="constrained")
    left, right = picture.subplots(1, 2)
    left.plot([0, 1], [0, 1], color="0.6", linewidth=1, linestyle="--")
    left.plot(given / np.maximum(counts, 1), awake / np.maximum(counts, 1), "o-")
    left.set(xlabel="wake_probability", ylabel="Share of seconds awake")
    right.stairs(100 * counts / counts.sum(), edges, fill=True)
    right.set(xlabel="wake_probability", ylabel="Seconds (%)", yscale="log")
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    return picture
