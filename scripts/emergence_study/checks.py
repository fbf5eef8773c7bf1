"""The figures of docs/validation.md that the shipped weights give on signals that they were not fitted to."""

from collections.abc import Collection

import numpy as np
import pandas as pd

import wakewatch
from dsp.arrays import Mask
from dsp.frames import ASLEEP_STATES, AWAKE_STATES, State
from scripts.emergence_study.runs import MODELS
from scripts.pages.numbers import Figures, rounded
from scripts.public_data.folder import DataFolder

_INDUCTION_S = 200
"""Where the source's labels end the awake stretch."""


def theatre_figures(data: DataFolder) -> Figures:
    figures = {}
    for model, no_emg in MODELS.items():
        blinking, induction, suppression = (
            wakewatch.analyze(data.file(f"{name}.edf"), measures="suppression,emergence", no_emg=no_emg)
            for name in ("blinking_awake", "blinking_then_induction", "suppression_on_drift")
        )
        last_awake_s = np.flatnonzero(_shown(induction, AWAKE_STATES)).max(initial=0) + 1
        figures |= {
            f"blinking, {model}": _while_awake(blinking, len(blinking.trends)),
            f"induction, {model}": _while_awake(induction, _INDUCTION_S),
            f"still awake, {model}": str(last_awake_s - _INDUCTION_S),
            f"suppression, {model}": rounded(suppression.trends["suppression_pct"].mean(), 0),
        }
    labels = pd.read_csv(data.file("suppression_on_drift.csv"))
    labelled = (labels["end_s"] - labels["start_s"]).sum() / len(suppression.trends)
    return figures | {"labelled suppression": rounded(100 * labelled, 0)}


def _while_awake(result: wakewatch.Result, awake_s: int) -> str:
    awake, asleep = (100 * _shown(result, states)[:awake_s].mean() for states in (AWAKE_STATES, ASLEEP_STATES))
    n_alerts = (result.events["kind"] == "emergence").sum()
    alerts = f"{n_alerts or 'no'} alert{'s' if n_alerts > 1 else ''}"
    return f"awake {rounded(awake, 0)} %, asleep {rounded(asleep, 0)} %, {alerts}"


def _shown(result: wakewatch.Result, states: Collection[State]) -> Mask:
    """Return which seconds show one of these states."""
    shown, moves = np.zeros(len(result.trends), bool), result.events[result.events["kind"] == "state"]
    for time_s, state in zip(moves["time_s"], moves["text"], strict=True):
        shown[int(time_s) - 1 :] = state in states
    return shown
