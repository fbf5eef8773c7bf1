"""`wakewatch fit`: fits a model of the state to a lab's own patients."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.live.interrupts import on_signals
from wakewatch.commands import flags as options
from wakewatch.commands.evaluate import Folders, Index, Marker, Observed, Spans, Times
from wakewatch.terminal.console import progress_bar, say, warn


def fit(
    folders: Folders,
    out: Annotated[Path, Option("--out", metavar="FILE", help="The model's file, to give to --model.")],
    times: Times = None,
    marker: Marker = None,
    spans: Spans = None,
    observed: Observed = False,
    index: Index = None,
    no_emg: Annotated[bool, Option("--no-emg", help="Fit a model that sees nothing above 30 Hz.")] = False,
    fresh: Annotated[bool, Option("--fresh", help="Start from nothing, and not from the shipped model.")] = False,
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a model of the state to your own patients, and score it on those left out."""
    from monitor.files.folder.place import find_sessions
    from monitor.study.evaluation.tables import ReferenceTables
    from monitor.study.fitting.study import fit_cases

    tables = ReferenceTables(times, index or (), marker, spans, observed)
    with on_signals(signal.default_int_handler):
        result = fit_cases(
            find_sessions(folders),
            tables,
            out,
            overwrite=overwrite,
            no_emg=no_emg,
            fresh=fresh,
            jobs=jobs,
            scheduler=scheduler,
            stage=_stage,
            warn=warn,
        )
    say(*result.lines(), f"The model is in {out.absolute()}. Give that file to --model.")


@contextmanager
def _stage(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show a bar, and leave a line for each tenth of the work, for a log that has no bar."""
    with progress_bar(title, total) as bar:

        def progress(done: float) -> None:
            bar(done)
            if 10 * done // total > 10 * (done - 1) // total:
                say(f"{title}: {done:g} of {total:g}")

        yield progress
