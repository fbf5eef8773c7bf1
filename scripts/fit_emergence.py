"""Fits both emergence models, and remakes the tables and the picture of docs/validation.md.

    python scripts/fit_emergence.py DATA/anaesthesia

It needs the `dev` extra, and takes about five minutes.
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from emergence_study import page
from emergence_study.changes import CHANGES, FAST_NOISE, UNCHANGED
from emergence_study.fitting import RULES, Fit, Study
from emergence_study.runs import CORE_COLUMNS, CORE_MEASURES, MODELS, Case, column_series, load_cases, model_series, run
from threadpoolctl import threadpool_limits

from dsp.arrays import Floats
from dsp.emergence.model import INPUTS
from monitor.emergence_models import file_name
from monitor.evaluation.scoring import CaseScore

ROOT = Path(__file__).resolve().parents[1]
TITLES = {"standard": "Standard", "no_emg": "`--no-emg`"}
DEVICE_DB = {"standard": 4.0, "no_emg": 2.0}
"""Amplifiers' filters differ more above 30 Hz than below."""

Columns = Mapping[str, Mapping[str, Floats]]
"""By case, then by column."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="caseNN.edf, caseNN_bis.csv and emergence.csv")
    folder = parser.parse_args().folder
    if not (folder / "emergence.csv").is_file():
        parser.error(f"{folder} has no emergence.csv")
    cases = load_cases(folder)
    references = {case.name: case.reference for case in cases}
    runs = {case.name: run(case.signal, case.rate_hz, measures=CORE_MEASURES) for case in cases}

    unseen, scores = {}, {}
    for model, no_emg in MODELS.items():
        series = {name: model_series(columns, model) for name, (columns, _) in runs.items()}
        study = Study(series, references, DEVICE_DB[model], no_emg)
        write_model(study.fit(list(series)), len(cases), ROOT / "monitor" / "emergence_models" / file_name(no_emg))
        unseen[model] = fits = study.leave_one_out()
        scores[TITLES[model]] = [fits[name].score(name, series[name], references[name], runs[name][1]) for name in runs]
    core = {column: score_alone(cases, [runs[case.name][0][column] for case in cases]) for column in CORE_COLUMNS}
    publish({"main": page.main_table(scores), "cases": page.case_table(scores), "core": page.core_table(core)})
    page.draw(scores[TITLES["standard"]], ROOT / "docs" / "images" / "validation.png")

    changed = {name: {case.name: run(*change.apply(case))[0] for case in cases} for name, change in CHANGES.items()}
    changes = {
        name: {TITLES[model]: score_changed(cases, columns, model, fits) for model, fits in unseen.items()}
        for name, columns in changed.items()
    }
    moved = noise_effect(changes[UNCHANGED][TITLES["no_emg"]], changes[FAST_NOISE][TITLES["no_emg"]])
    publish({"changes": page.change_table(changes), "noise": moved})


def publish(parts: Mapping[str, str]) -> None:
    page.fill(ROOT / "docs" / "validation.md", parts)
    print(*parts.values(), sep="\n\n", end="\n\n", flush=True)


def write_model(fit: Fit, n_cases: int, path: Path) -> None:
    lines = (
        f"# Written by scripts/fit_emergence.py from {n_cases} patients. docs/validation.md explains each number.",
        "features_version = 1",
        f"intercept = {fit.intercept:.4f}",
        f"weights = {fit.weights.round(4).tolist()}  # {', '.join(INPUTS)}",
        f"ceilings = {fit.ceilings.round(3).tolist()}  # fast ratio in dB; centroid as 10 log2(Hz)",
    )
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def score_alone(cases: Sequence[Case], values: Sequence[Floats]) -> list[CaseScore]:
    """The same recipe on one column. Which way it moves on waking is also learnt without the patient."""
    references = {case.name: case.reference for case in cases}
    rises = np.array([_rise(case, column) for case, column in zip(cases, values, strict=True)])
    series = {
        sign: {case.name: column_series(sign * column) for case, column in zip(cases, values, strict=True)}
        for sign in (1, -1)
    }
    studies = {sign: Study(signed, references) for sign, signed in series.items()}
    scores = []
    for left_out, case in enumerate(cases):
        sign = 1 if np.nanmedian(np.delete(rises, left_out)) > 0 else -1
        fit = studies[sign].fit([name for name in references if name != case.name])
        scores.append(fit.score(case.name, series[sign][case.name], case.reference))
    return scores


def _rise(case: Case, column: Floats) -> float:
    time_s = np.arange(1.0, len(column) + 1)
    awake, asleep = case.reference.awake(time_s, RULES), case.reference.asleep(time_s, RULES)
    return float(np.nanmedian(column[awake]) - np.nanmedian(column[asleep]))


def score_changed(cases: Sequence[Case], columns: Columns, model: str, fits: Mapping[str, Fit]) -> list[CaseScore]:
    return [fits[case.name].score(case.name, model_series(columns[case.name], model), case.reference) for case in cases]


def noise_effect(before: Sequence[CaseScore], after: Sequence[CaseScore]) -> str:
    moved = np.concatenate([np.abs(one.score - other.score) for one, other in zip(before, after, strict=True)])
    return (
        f"That noise moves the `--no-emg` score by {np.nanmean(moved):.5f} on average, "
        f"and by under {np.nanpercentile(moved, 99.9) + 0.0005:.3f} in 99.9 % of seconds."
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
