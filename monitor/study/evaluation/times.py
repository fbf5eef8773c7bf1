"""Reads a table of times: when each patient fell asleep and woke."""

import math
from pathlib import Path

import numpy as np

from dsp.errors import InputError
from monitor.study.evaluation.matching import CASE_HEADINGS, case_labels
from monitor.study.evaluation.reference import Episode
from monitor.study.evaluation.sheet import YES_OR_NO, Sheet

# The headings that each column may have, the preferred ones first.
_AWAKE = ("awake", "bis80", "waking", "wake", "woke", "roc", "eyesopen", "emergencetime", "time")
_FIRST_SIGN = ("firstsign", "bis70")
_ASLEEP = ("asleep", "loc")
_EMERGENCE = ("emergence",)
_ANSWERS = YES_OR_NO | {"partial": "partial", "": ""}


def read_times(path: Path, warnings: list[str]) -> dict[str, tuple[Episode, ...]]:
    """Return each case's episodes, one for each row of a table of times. Append to `warnings`."""
    sheet = Sheet(path, {*CASE_HEADINGS, *_AWAKE, *_FIRST_SIGN, *_ASLEEP, *_EMERGENCE}, "case,awake_s")
    case, first_sign, asleep, emergence, awake = map(
        sheet.find, (CASE_HEADINGS, _FIRST_SIGN, _ASLEEP, _EMERGENCE, _AWAKE)
    )
    if awake is None and emergence is not None and {*map(str.casefold, sheet.texts(emergence))} - _ANSWERS.keys():
        awake, emergence = emergence, None  # a column `emergence` that holds the time
    awake = sheet.only_other(case, first_sign, asleep, emergence) if awake is None else awake
    if awake is None:
        raise InputError(f"{path.name} has no column for the time of waking. Head that column awake_s.")
    labels, answers = case_labels(sheet, case), sheet.texts(emergence)
    asleep_s, first_s, awake_s = map(sheet.seconds, (asleep, first_sign, awake))
    episodes: dict[str, tuple[Episode, ...]] = {}
    for row, label in enumerate(labels):
        answer, earlier = _ANSWERS.get(answers[row].casefold()), episodes.get(label, ())
        if answer is None and emergence is not None:
            raise sheet.cell_error(row, emergence, "Write yes, no or partial")
        if answer == "yes" and math.isnan(awake_s[row]):
            raise sheet.cell_error(row, awake, "Give the time of waking, or mark the case no or partial")
        if awake_s[row] < np.nanmax([0, asleep_s[row], first_s[row]]):
            raise sheet.cell_error(row, awake, "A waking cannot come before 0, falling asleep or its first sign")
        if any(awake_s[row] == one.awake_s for one in earlier):
            raise sheet.cell_error(row, awake, "That waking is listed twice. Remove one row")
        if not answer and math.isnan(awake_s[row]):
            warnings.append(f"Line {sheet.line_numbers[row]} of {path.name} has no time, so it counts as no emergence.")
        episode = _episode(answer, float(asleep_s[row]), float(first_s[row]), float(awake_s[row]), is_first=not earlier)
        episodes[label] = (*earlier, episode)
    return episodes


def _episode(answer: str | None, asleep_s: float, first_s: float, awake_s: float, is_first: bool) -> Episode:
    is_asleep_known = not (is_first and math.isnan(asleep_s))
    if math.isnan(asleep_s):
        asleep_s = 0.0 if is_first else math.inf  # when a patient went under again is not known
    if answer == "no":
        return Episode(asleep_s, is_asleep_known=is_asleep_known)
    first_s = next((time for time in (first_s, awake_s) if not math.isnan(time)), -math.inf)
    return Episode(asleep_s, first_s, None if answer == "partial" or math.isnan(awake_s) else awake_s, is_asleep_known)
