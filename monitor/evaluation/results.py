"""An evaluation as a table to read, as JSON and CSV, and as a plot for each case."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Picture

from dsp.errors import InputError
from dsp.frames import Column
from monitor.evaluation.pooling import Figure, pool
from monitor.evaluation.reference import Rules
from monitor.evaluation.scoring import CaseScore
from monitor.folder.files import number_cells, replace_file, text_cell
from monitor.folder.summary import plain
from monitor.report import plotting
from monitor.text import printable
from monitor.version import __version__
from monitor.wording import DASHES, number

JSON_NAME, CSV_NAME = "evaluation.json", "cases.csv"
_LINES = {  # label, factor, decimals, unit, and how the two counts read
    "caught": ("Emergences caught", 100, 0, "%", "{:.0f} of {:.0f}"),
    "median_lead_s": ("Median lead", 1, 0, "s", ""),
    "false_alerts_per_h": ("False alerts an hour", 1, 2, "", "{:.0f} in {:.1f} h"),
    "auc": ("AUC", 1, 3, "", ""),
    "pk": ("Pk", 1, 3, "", ""),
    "coverage": ("Coverage", 100, 1, "%", ""),
    "shifts_per_h": ("Stray shifts an hour", 1, 2, "", "{:.0f} in {:.1f} h"),
    "with_shift": ("Emergences with a shift", 100, 0, "%", "{:.0f} of {:.0f}"),
}


@dataclass(frozen=True)
class Evaluation:
    cases: Sequence[CaseScore]
    column: Column
    rules: Rules
    figures: dict[str, Figure]
    rows: list[dict[str, Any]]
    """One for each case."""

    @classmethod
    def of(cls, cases: Sequence[CaseScore], column: Column, rules: Rules) -> "Evaluation":
        return cls(cases, column, rules, pool(cases), [_row(case) for case in cases])

    def lines(self) -> Iterator[str]:
        width = max(4, *(len(case.name) for case in self.cases))
        layout = f"{{:<{width}}}  {{:>7}}  {{:>8}}  {{:>12}}  {{:>10}}  {{:>5}}  {{:>5}}  {{:>8}}"
        yield layout.format("Case", "Caught", "Lead (s)", "False alerts", "Asleep (h)", "AUC", "Pk", "Coverage")
        for row in self.rows:
            caught = f"{row['hits']} of {row['emergences']}" if row["emergences"] else DASHES
            numbers = (
                number(row[key], n)
                for key, n in (("lead_s", 0), ("false_alerts", 0), ("asleep_h", 2), ("auc", 3), ("pk", 3))
            )
            yield layout.format(row["case"], caught, *numbers, number(100 * row["coverage"], 0, "%"))
        yield ""
        yield f"{f'{len(self.cases)} in all':<24}{'Value':>8}   95 % interval"
        for key, (label, factor, decimals, unit, counts) in _LINES.items():
            figure = self.figures[key]
            low, high = number(factor * figure.low, decimals), number(factor * figure.high, decimals, unit)
            interval = f"{low} to {high}" if math.isfinite(figure.low) else DASHES
            value = number(factor * figure.value, decimals, unit)
            yield f"{label:<24}{value:>8}   {interval:<18}{counts.format(figure.count, figure.out_of)}".rstrip()
        yield f"AUC, Pk and coverage are of {self.column.name}. Hours are hours under anaesthesia."

    def as_json(self) -> str:
        cases = [
            row | {"alerts_s": case.alerts_s, "false_alerts_s": case.false_alerts_s, "leads_s": case.leads_s}
            for row, case in zip(self.rows, self.cases, strict=True)
        ]
        content = {"version": __version__, "column": self.column.name, "rules": self.rules, "figures": self.figures}
        return json.dumps(plain(content | {"cases": cases}), indent=2)

    def save(self, out: Path, progress: Callable[[float], None]) -> None:
        rows = (f"{text_cell(name)},{number_cells(numbers)}\n" for name, *numbers in map(dict.values, self.rows))
        try:
            out.mkdir(parents=True, exist_ok=True)
            replace_file(out / CSV_NAME, [",".join(self.rows[0]) + "\n", *rows])
            replace_file(out / JSON_NAME, [self.as_json(), "\n"])
            for done, case in enumerate(self.cases, 1):
                with plotting.styled():
                    (out / f"{case.name}.png").write_bytes(plotting.png(self._plot(case)))
                progress(done)
        except OSError as error:
            raise InputError(f"{out} cannot be written: {error.strerror}. Give another folder to --out.") from None

    def _plot(self, case: CaseScore) -> Picture:
        index, rules = case.reference.index, self.rules
        picture = Picture((plotting.WIDTH_IN, 2.6 if index is None else 4.0), layout="constrained")
        panels = picture.subplots(1 if index is None else 2, sharex=True, squeeze=False)[:, 0]
        plotting.draw_trend(panels[0], case.score, plotting.INK)
        panels[0].set_ylabel(plotting.title_of(self.column))
        if self.column.name == "emergence_score":
            panels[0].set_ylim(-0.04, 1.04)
        if index is not None:
            panels[1].plot(index.time_s, index.values, color=plotting.BLUE)
            panels[1].set_ylabel("Reference index")
            for level in (rules.asleep_index, rules.awake_index):
                panels[1].axhline(level, color=plotting.GREY, linewidth=0.6, linestyle=":")
        true_alerts_s = [alert for alert in case.alerts_s if alert not in case.false_alerts_s]
        windows = [(start, end - start) for start, end in (one.waking.window_s(rules) for one in case.outcomes)]
        for axes in panels:
            across = axes.get_xaxis_transform()
            axes.broken_barh(windows, (0, 1), color=plotting.GREEN, alpha=0.15, transform=across, label="hit window")
            for times_s, colour, style, label in (
                ([one.waking.awake_s for one in case.outcomes], plotting.GREEN, ":", "waking"),
                (true_alerts_s, plotting.RED, "-", "alert"),
                (case.false_alerts_s, plotting.PINK, "--", "false alert"),
            ):
                axes.vlines(
                    times_s, 0, 1, colors=colour, linestyles=style, linewidth=1.2, transform=across, label=label
                )
        tops, across = np.full(len(case.shifts_s), 0.96), panels[0].get_xaxis_transform()
        panels[0].plot(case.shifts_s, tops, "v", color=plotting.ORANGE, transform=across, label="shift")
        picture.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        outcomes = ["missed" if one.lead_s is None else f"caught, lead {one.lead_s:.0f} s" for one in case.outcomes]
        verdict = "; ".join([*outcomes[:3], f"false alerts: {len(case.false_alerts_s)}"])
        panels[0].set_title(f"{printable(case.name)}: {verdict}")
        plotting.time_axis(panels[-1], 0, len(case.score))
        panels[-1].set_xlabel(plotting.time_label(len(case.score)))
        return picture


def _row(case: CaseScore) -> dict[str, Any]:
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
        "shifts": len(case.shifts_s),
        "stray_shifts": len(case.stray_shifts_s),
        "emergences_with_shift": sum(outcome.has_shift for outcome in case.outcomes),
    }
