"""`wakewatch evaluate`: scores sessions against a reference."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dsp.columns import EMERGENCE_SCORE
from dsp.errors import InputError
from wakewatch.commands import flags as options
from wakewatch.terminal.console import progress_bar, say, warn

Folders = Annotated[list[Path], Argument(metavar="DIR...", help="Session folders, or a folder of them.")]
Times = Annotated[Path | None, Option("--times", metavar="TABLE", help="When each case woke: case,awake_s.")]
Marker = Annotated[
    str | None, Option("--marker", metavar="TEXT", help="Or each case woke at its first mark with this text.")
]
Spans = Annotated[
    Path | None,
    Option(
        "--spans", metavar="TABLE", help="Or when each case responded: case,start_s,end_s, and responsive or moaas."
    ),
]
Observed = Annotated[bool, Option("--observed", help="Or each case's own scores, such as moaas=3, say that.")]
Index = Annotated[
    list[Path] | None,
    Option(
        "--index",
        metavar="TABLE|DIR|SIGNAL",
        help="An index such as BIS: a table of time_s,bis for each case, or a name in signals.csv.",
    ),
]


def _rule(name: str, metavar: str, about: str) -> Any:
    return Option(name, metavar=metavar, help=about, rich_help_panel="Rules")


def evaluate(
    folders: Folders,
    times: Times = None,
    marker: Marker = None,
    spans: Spans = None,
    observed: Observed = False,
    index: Index = None,
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="Save JSON, CSV and a plot of each case.")] = None,
    overwrite: options.Overwrite = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    column: Annotated[str, _rule("--column", "NAME", "The trend for AUC, Pk and coverage.")] = EMERGENCE_SCORE,
    before: Annotated[float, _rule("--before", "S", "A hit may precede the first sign of waking by this.")] = 300,
    after: Annotated[float, _rule("--after", "S", "A hit may follow the waking by this.")] = 30,
    asleep: Annotated[float, _rule("--asleep", "INDEX", "Anaesthetised at or below this.")] = 60,
    aroused: Annotated[float, _rule("--aroused", "INDEX", "An alert near this or more is not false.")] = 65,
    awake: Annotated[float, _rule("--awake", "INDEX", "Awake at or above this.")] = 80,
) -> None:
    """Score sessions against your observations of waking, a reference index, or both."""
    if not (0 <= before < math.inf and 0 <= after < math.inf):
        raise InputError(f"--before {before:g} and --after {after:g} make no window. Give seconds, 0 or more.")
    if not -math.inf < asleep < aroused <= awake < math.inf:
        raise InputError(f"--asleep {asleep:g}, --aroused {aroused:g} and --awake {awake:g} must rise. Set all three.")

    from monitor.files.folder.place import find_sessions
    from monitor.study.evaluation.reference import Rules
    from monitor.study.evaluation.results import CSV_NAME, JSON_NAME, Evaluation
    from monitor.study.evaluation.tables import ReferenceTables

    rules = Rules(before_s=before, after_s=after, asleep_index=asleep, aroused_index=aroused, awake_index=awake)
    tables = ReferenceTables(times, index or (), marker, spans, observed)
    sessions = find_sessions(folders)
    for name in (JSON_NAME, CSV_NAME, *(f"{session}.png" for session in sessions)):
        if out is not None and (out / name).exists() and not overwrite:
            raise InputError(f"{out} already holds {name}. Give another folder to --out, or add --overwrite.")
    with progress_bar("Scoring", len(sessions)) as progress:
        evaluation = Evaluation(sessions, tables, rules, column, progress)
    for warning in tables.warnings():
        warn(warning)
    if out is not None:
        with progress_bar("Plotting", len(evaluation.cases)) as progress:
            evaluation.save(out, progress)
    if as_json:
        print(evaluation.as_json())
        return
    for line in evaluation.lines():
        say(line)
    say(f"The figures and plots are in {out.absolute()}" if out else "Add --out DIR for files and a plot of each case.")
