"""What each of the papers' measures would add to the model's evidence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from dsp.arrays import Floats
from monitor.study.evaluation.scoring import CaseScore
from monitor.study.fitting.lessons import Lessons
from monitor.study.fitting.scoring import replay_evidence
from scripts.emergence_study.runs import Runs

_WINDOW_S, _BASELINE_S, _LAG_S, _MAX_SPREADS = 30, 1200, 20, 4


def scores_with(column: str | None, cases: Sequence[Runs], start: int) -> list[CaseScore]:
    """Score each patient by the evidence plus the column's level and rise, with weights from the other patients.

    With no column only an intercept is added, so that all rows have been through the same recipe.
    """
    evidence = [runs.unchanged["standard"][start].evidence for runs in cases]
    log_odds = [np.array([second.log_odds for second in seconds]) for seconds in evidence]
    inputs = _inputs(column, [runs.columns[start] for runs in cases], [len(each) for each in log_odds])
    examples = [_examples(runs, np.column_stack(pair)) for runs, *pair in zip(cases, log_odds, inputs, strict=True)]
    scores = []
    for place, runs in enumerate(cases):
        moved = log_odds[place] + inputs[place] @ _fit(np.vstack(examples[:place] + examples[place + 1 :]))
        seconds = (second._replace(log_odds=new) for second, new in zip(evidence[place], moved.tolist(), strict=True))
        scores.append(replay_evidence(seconds).against(runs.case.name, runs.case.reference))
    return scores


def _inputs(column: str | None, tables: Sequence[pd.DataFrame], lengths: Sequence[int]) -> list[Floats]:
    """Return each case's seconds × (1, level, rise), in standard deviations. A blank adds nothing."""
    if column is None:
        return [np.ones((length, 1)) for length in lengths]
    levels = [table[column].rolling(_WINDOW_S, min_periods=1).median() for table in tables]
    pairs = [
        np.column_stack([level, level - level.rolling(_BASELINE_S, min_periods=1).median().shift(_LAG_S)])[:length]
        for level, length in zip(levels, lengths, strict=True)
    ]
    centre, spread = np.nanmedian(np.vstack(pairs), axis=0), np.nanstd(np.vstack(pairs), axis=0)
    scaled = (np.nan_to_num((pair - centre) / spread).clip(-_MAX_SPREADS, _MAX_SPREADS) for pair in pairs)
    return [np.column_stack([np.ones(len(pair)), pair]) for pair in scaled]


def _examples(runs: Runs, rows: Floats) -> Floats:
    """Return rows of an answer, a weight, the log-odds and the inputs, weighted as in `wakewatch fit`."""
    lessons, parts = Lessons.of(runs.case.reference, len(rows)), []
    for lesson in lessons.of_state:
        kept = lesson.seconds & np.isfinite(rows[:, 0])
        weights = np.full(kept.sum(), lesson.weight / max(kept.sum(), 1))
        parts.append(np.column_stack([lesson.answers[kept], weights, rows[kept]]))
    return np.vstack(parts)


def _fit(examples: Floats) -> Floats:
    answers, weights, log_odds, inputs = *examples[:, :3].T, examples[:, 3:]

    def cost(factors: Floats) -> tuple[float, Floats]:
        moved = log_odds + inputs @ factors
        slopes = weights * (0.5 + 0.5 * np.tanh(moved / 2) - answers)
        return float(weights @ (np.logaddexp(0, moved) - answers * moved)), slopes @ inputs

    return np.asarray(minimize(cost, np.zeros(inputs.shape[1]), jac=True).x)
