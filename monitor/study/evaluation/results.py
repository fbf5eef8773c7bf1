"""Evaluates session folders, and gives the result as text, as JSON and CSV, and as a plot for each case."""

import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dsp.columns import DEPTH_INDEX, FRIE_FREQUENCY
from dsp.errors import InputError
from dsp.frames import EventKind
from monitor.files.folder.files import number_cells, text_cell
from monitor.files.folder.reader import open_session
from monitor.files.folder.summary import plain
from monitor.files.replacing import replace_file
from monitor.session.history import History
from monitor.session.wording import DASHES, number
from monitor.study import plotting
from monitor.study.evaluation.picture import draw_case
from monitor.study.evaluation.pooling import pool
from monitor.study.evaluation.reference import Reference, Rules
from monitor.study.evaluation.scoring import CaseScore, ShiftTimes, score_case
from monitor.study.evaluation.tables import ReferenceTables
from monitor.version import __version__

JSON_NAME, CSV_NAME = "evaluation.json", "cases.csv"


class _Format(NamedTuple):
    """How one pooled figure is printed."""

    label: str
    decimals: int
    unit: str = ""
    counts: str = ""
    """A template for the two sides of a ratio."""
    heading: str = ""
    """Two lines, if the figure is also a column of the second table of cases."""

    def text(self, value: float, with_unit: bool = True) -> str:
        return number(100 * value if self.unit == "%" else value, self.decimals, self.unit if with_unit else "")


_OUT_OF, _OF_SECONDS, _IN_HOURS = "{:.0f} of {:.0f}", "{:.0f} of {:.0f} s", "{:.0f} in {:.1f} h"
_FORMATS = {
    "caught": _Format("Emergences caught", 0, "%", _OUT_OF),
    "median_lead_s": _Format("Median lead", 0, "s"),
    "false_alerts_per_h": _Format("False alerts an hour", 2, counts=_IN_HOURS),
    "auc": _Format("AUC", 3),
    "pk": _Format("Pk", 3),
    "coverage": _Format("Coverage", 1, "%"),
    "shifts_per_h": _Format("Stray shifts an hour", 2, counts=_IN_HOURS),
    "with_shift": _Format("Emergences with a shift", 0, "%", _OUT_OF),
    "awake_shown_asleep": _Format("Awake shown asleep", 1, "%", _OF_SECONDS, heading="Awake shown\nasleep"),
    "awake_shown_awake": _Format("Awake shown awake", 1, "%", _OF_SECONDS, heading="Awake shown\nawake"),
    "asleep_shown_awake": _Format("Asleep shown awake", 1, "%", _OF_SECONDS, heading="Asleep shown\nawake"),
    "silent_wakings": _Format("Silent wakings", 0, counts=_OUT_OF, heading="Silent\nwakings"),
    "index_error": _Format("Depth index, mean error", 1, heading="Index\nerror"),
    "index_r": _Format("Depth index, r", 3, heading="Index\nr"),
    "index_coverage": _Format("Depth index, coverage", 1, "%", heading="Index\ncoverage"),
}
_STATE_FORMATS = {key: form for key, form in _FORMATS.items() if form.heading}


class Evaluation:
    """The scores of those sessions that have a reference, and their pooled figures.

    `column` names the trend for AUC, Pk and coverage. `progress` is given the number of cases done.
    """

    def __init__(
        self,
        folders: dict[str, Path],
        tables: ReferenceTables,
        rules: Rules,
        column: str,
        progress: Callable[[float], None],
    ) -> None:
        self.cases: list[CaseScore] = []
        self._rules = rules
        for done, (name, folder) in enumerate(folders.items(), 1):
            history = open_session(folder).history
            if column not in history.trends().values:
                raise InputError(f"{folder} has no column {column}. Analyse it with that measure, or give --column.")
            self._column = next(one for one in history.columns if one.name == column)
            if reference := tables.for_session(name, history, len(folders) == 1, rules):
                self.cases.append(_score_session(name, history, reference, rules, column))
            progress(done)
        if not self.cases:
            raise InputError(tables.why_none(next(iter(folders))))
        self._figures, self._rows = pool(self.cases), [_case_row(case) for case in self.cases]

    def lines(self) -> Iterator[str]:
        """Yield three tables as text: each case's alerts, each case's state and index, and the pooled figures."""
        name = f"{{:<{max(len('Case'), *(len(case.name) for case in self.cases))}}}"
        line = name + "  {:>7}  {:>8}  {:>12}  {:>10}  {:>5}  {:>5}  {:>8}"
        yield line.format("Case", "Caught", "Lead (s)", "False alerts", "Asleep (h)", "AUC", "Pk", "Coverage")
        decimals = {"lead_s": 0, "false_alerts": 0, "asleep_h": 2, "auc": 3, "pk": 3}
        for row in self._rows:
            caught = f"{row['hits']} of {row['emergences']}" if row["emergences"] else DASHES
            numbers = (number(row[key], decimals[key]) for key in decimals)
            yield line.format(row["case"], caught, *numbers, number(100 * row["coverage"], 0, "%"))
        yield ""
        line = name + "  {:>11}  {:>11}  {:>12}  {:>7}  {:>5}  {:>6}  {:>8}"
        for headings in zip(("", "Case"), *(one.heading.splitlines() for one in _STATE_FORMATS.values()), strict=True):
            yield line.format(*headings)
        for row in self._rows:
            yield line.format(row["case"], *(form.text(row[key]) for key, form in _STATE_FORMATS.items()))
        yield ""
        yield f"{f'{len(self.cases)} in all':<24}{'Value':>8}   95 % interval"
        for key, form in _FORMATS.items():
            figure = self._figures[key]
            low, high = form.text(figure.low, with_unit=False), form.text(figure.high)
            interval = f"{low} to {high}" if math.isfinite(figure.low) else DASHES
            counts = form.counts.format(figure.count, figure.out_of) if math.isfinite(figure.value) else ""
            yield f"{form.label:<24}{form.text(figure.value):>8}   {interval:<18}{counts}".rstrip()
        yield f"AUC, Pk and coverage are of {self._column.name}. Hours are hours under anaesthesia."

    def as_json(self) -> str:
        cases = [
            row
            | {"alerts_s": case.alerts_s, "false_alerts_s": case.false_alerts_s, "leads_s": case.leads_s}
            | {"silent_wakings_s": case.state_score.silent_wakings_s}
            for row, case in zip(self._rows, self.cases, strict=True)
        ]
        about = {"version": __version__, "column": self._column.name, "rules": self._rules}
        return json.dumps(plain(about | {"figures": self._figures, "cases": cases}), indent=2)

    def save(self, out: Path, progress: Callable[[float], None]) -> None:
        """Write the JSON, the CSV and a PNG for each case in the folder `out`."""
        rows = (f"{text_cell(name)},{number_cells(numbers)}\n" for name, *numbers in map(dict.values, self._rows))
        try:
            out.mkdir(parents=True, exist_ok=True)
            replace_file(out / CSV_NAME, [",".join(self._rows[0]) + "\n", *rows])
            replace_file(out / JSON_NAME, [self.as_json(), "\n"])
            for done, case in enumerate(self.cases, 1):
                with plotting.styled():
                    picture = plotting.rendered(draw_case(case, self._column, self._rules), "png")
                replace_file(out / f"{case.name}.png", [picture])
                progress(done)
        except OSError as error:
            raise InputError(f"{out} cannot be written: {error.strerror}. Give another folder to --out.") from None


def _score_session(name: str, history: History, reference: Reference, rules: Rules, column: str) -> CaseScore:
    trends = history.trends()
    alerts_s = [event.time_s for event in history.events_of(EventKind.EMERGENCE)]
    states = None if history.state() is None else [history.state(time_s) for time_s in trends.time_s.tolist()]
    score, depth = trends.values[column], trends.values.get(DEPTH_INDEX)
    return score_case(name, reference, score, alerts_s, _shift_times(history), rules, states=states, depth=depth)


def _shift_times(history: History) -> list[ShiftTimes] | None:
    """Return the times of each `shift` event, or None if FRIE did not run or never gave a value."""
    fits = {shift.raised_s: ShiftTimes(shift.raised_s, shift.t0_s, shift.alert_s) for shift in history.shifts}
    shifts = [fits.get(event.time_s, ShiftTimes(event.time_s)) for event in history.events_of(EventKind.SHIFT)]
    return shifts if shifts or np.isfinite(history.trends().values.get(FRIE_FREQUENCY, ())).any() else None


def _case_row(case: CaseScore) -> dict[str, Any]:
    """Return one row of `cases.csv`, by heading."""
    figures = pool([case])
    return {
        "case": case.name,
        "duration_s": len(case.score),
        "asleep_h": case.asleep_h,
        "emergences": len(case.outcomes),
        "hits": len(case.leads_s),
        "lead_s": figures["median_lead_s"].value,
        "alerts": len(case.alerts_s),
        "false_alerts": len(case.false_alerts_s),
        **{key: figures[key].value for key in ("auc", "pk", "coverage")},
        "shifts": len(case.shifts_s) if case.frie_ran else math.nan,
        "stray_shifts": len(case.stray_shifts_s) if case.frie_ran else math.nan,
        "emergences_with_shift": sum(one.has_shift for one in case.outcomes) if case.frie_ran else math.nan,
        **{key: figures[key].value for key in _STATE_FORMATS},
    }
