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
        list[str] | None,
        Option(metavar="NAME=START,END", help="In seconds from the mark; repeat it. The first is the baseline."),
    ] = None,
    between: Annotated[
        list[str] | None, Option(metavar="NAME=MARK,MARK", help="A period between two marks; these come first.")
    ] = None,
    align: Annotated[str | None, Option(metavar="TEXT", help="Align on each case's first mark with this text.")] = None,
    align_event: Annotated[
        str | None,
        Option(metavar="EVENT", help="Or on response, the last emergence or shift, or the first going-under."),
    ] = None,
    times: Annotated[Path | None, Option("--times", metavar="TABLE", help="Or on these times: case,awake_s.")] = None,
    columns: Annotated[str | None, Option(metavar="A,B", help="The columns of the trends; by default all.")] = None,
    covariates: Annotated[
        Path | None, Option(metavar="TABLE", help="A row for each case, such as case,arm,age.")
    ] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="Its column that makes the groups.")] = None,
    adjust: Annotated[
        list[str] | None, Option(metavar="A,B", help="Its columns to adjust the groups' difference for.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare periods around a mark across cases: tables, statistics, figures and a page."""
    periods = dict(map(_parse_period, period or ()))
    marked = {name.strip(): marks.split(",") for name, _, marks in (text.partition("=") for text in between or ())}
    if len(periods) + len(marked) < len(period or ()) + len(between or ()):
        raise InputError("Two periods have the same name. Give each --period its own.")

    from monitor.study.comparison.periods import check_periods
    from monitor.study.comparison.saving import PAGE, contrasts_in_words, groups_in_words, reaches_s
    from wakewatch.studies import read_covariates, run_study

    asked, table = check_periods(marked, periods), read_covariates(covariates, by, ",".join(adjust or ()))
    study = run_study(folders, asked, align, align_event, times, columns, table, out, overwrite, "float32")
    warn(*study.tables.warnings)
    for tests in (contrasts_in_words(study), groups_in_words(study)):
        say(*aligned([tests.headings, *tests.rows]) if tests.rows else ())
    if reaches := reaches_s(study):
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
