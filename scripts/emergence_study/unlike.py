"""A signal unlike any that the model was fitted to, and what a fit to half of the patients makes of the other half."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dsp.emergence.model import Model
from dsp.errors import InputError
from monitor.study.evaluation.reference import Episode, Reference
from monitor.study.fitting.network import fit_model
from monitor.study.fitting.reading import read_patient
from monitor.study.fitting.scoring import Tally, replay
from monitor.study.fitting.study import examples_each
from scripts.emergence_study.changes import N_STARTS, UNLIKE, UNLIKE_RATE_HZ
from scripts.emergence_study.runs import excerpts_of, side_by_side
from scripts.public_data.cases import Case


def score_unlike(learnt: Sequence[Case], scored: Sequence[Case], base: Model) -> list[list[Tally]]:
    """Return a tally for each start: by `base`, and by `base` adapted to the `learnt` cases from their times alone."""
    patients = []
    for case in learnt:
        excerpts = excerpts_of(UNLIKE.apply(case, 0)[0], UNLIKE_RATE_HZ)
        with suppress(InputError):  # a partial waking at an unknown time teaches nothing, and the fit leaves it out
            patients.append(read_patient(case.name, _times(case), *excerpts, False, examples_each(len(learnt))).patient)
    models = base, fit_model(list(filter(None, patients)), "", base, fresh=False)
    tallies = [[Tally()] * N_STARTS for _ in models]
    for case in scored:
        starts = [excerpts_of(UNLIKE.apply(case, start)[0], UNLIKE_RATE_HZ) for start in range(N_STARTS)]
        for start, readings in enumerate(side_by_side(starts, base.bands)):
            for model, totals in zip(models, tallies, strict=True):
                tally = Tally.of(replay(model, readings).against(case.name, _with_bis(case)))
                totals[start] = Tally.total([totals[start], tally])
    return tallies


def _times(case: Case) -> Reference:
    (episode,), pace = case.reference.episodes, case.rate_hz / UNLIKE_RATE_HZ
    awake_s = None if episode.awake_s is None else pace * episode.awake_s
    return Reference((Episode(pace * case.induced_s, pace * episode.first_sign_s, awake_s),))


def _with_bis(case: Case) -> Reference:
    return replace(
        _times(case), index=replace(case.bis, time_s=np.multiply(case.bis.time_s, case.rate_hz / UNLIKE_RATE_HZ))
    )
