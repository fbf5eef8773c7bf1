"""`wakewatch compare`: what changes around a mark, across cases."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dsp.errors import InputError
from wakewatch.commands.flags import Overwrite
from wakewatch.commands.listing import aligned
from wakewatch.terminal.console import say, warn


def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Session folders, or a folder of them.")],
    out: Annotated[Path, Option("--out", metavar="OUT", help="The folder for the tables, figures and page.")],
    period: Annotated[
        list[str],
        Option(metavar="NAME=START,END", help="In seconds from the mark; repeat it. The first is the baseline."),
    ],
    align: Annotated[str | None, Option(metavar="TEXT", help="Align on each case's first mark with this text.")] = None,
    align_event: Annotated[
        str | None, Option(metavar="EVENT", help="Or on the last emergence or shift, or the first going-under.")
    ] = None,
    times: Annotated[Path | None, Option("--times", metavar="TABLE", help="Or on these times: case,awake_s.")] = None,
    columns: Annotated[str | None, Option(metavar="A,B", help="The columns of the trends; by default all.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare periods around a mark across cases: tables, statistics, figures and a page."""
    periods = dict(map(_parse_period, period))
    if len(periods) < len(period):
        raise InputError("Two periods have the same name. Give each --period its own.")

    from monitor.study.comparison.saving import PAGE, contrasts_in_words, reaches_s
    from wakewatch.studies import run_study

    study = run_study(folders, periods, align, align_event, times, columns, out, overwrite)
    warn(*study.tables.warnings)
    contrasts, reaches = contrasts_in_words(study), reaches_s(study)
    say(*aligned([contrasts.headings, *contrasts.rows]) if contrasts.rows else ())
    if reaches:
        longest = max(reaches, key=reaches.__getitem__)
        say(
            f"Windows blur a period's start by up to {reaches[longest]:.0f} s ({longest}). The page has each measure's."
        )
    say(
        f"{len(study.cases)} of {len(study.cases) + len(study.tables.left_out)} cases compared: {out.absolute() / PAGE}"
    )


def _parse_period(text: str) -> tuple[str, tuple[float, float]]:
    name, _, edges = text.rpartition("=")
    try:
        start_s, end_s = map(float, edges.replace("−", "-").split(","))
    except ValueError:
        raise InputError(
            f"--period {text} is no period. Give a name and seconds from the mark, as before=-120,-10."
        ) from None
    return name.strip(), (start_s, end_s)
