"""`analyze`, `review` and `export`: the commands that work on files."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dsp.errors import InputError
from monitor.text import clock_time
from wakewatch.commands.cohort import analyze_cohort
from wakewatch.commands.flags import AnalysisFlags, InputFlags, Jobs, Overwrite, Scheduler, Screenshot, Without
from wakewatch.terminal.console import progress_bar, say, warn

if TYPE_CHECKING:
    from monitor.session.history import History
    from monitor.session.settings import Settings

ShowProgress = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]
_MAX_WARNINGS = 20
"""More would push the result off the screen."""


def analyze(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="EDF, BDF, BrainVision, FIF, XDF, tables… or session folders.")
    ],
    out: Annotated[Path | None, Option(metavar="DIR", help="The folder; several files get a subfolder each.")] = None,
    overwrite: Overwrite = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    *,
    analysis: AnalysisFlags,
) -> None:
    """Run the monitor's pipeline on recordings, as fast as it goes."""
    from monitor.files.folder.place import new_folder
    from monitor.study.offline import stored_settings

    def settings_of(file: Path) -> "Settings":
        return analysis.settings(stored_settings(file))

    files = [each for file in files for each in _sessions_in(file) or [file]]
    if len(files) == 1:
        analyze_one(files[0], settings_of(files[0]), out or new_folder(), overwrite)
    else:
        analyze_cohort(files, settings_of, out or new_folder(), overwrite, jobs, scheduler)


def _sessions_in(path: Path) -> list[Path]:
    """Return the session folders in a folder that is itself no session or recording."""
    from monitor.files import layout
    from monitor.files.readers.formats import is_recording_folder

    if not os.path.isdir(path) or layout.is_session(path) or is_recording_folder(path):  # noqa: PTH112 (it never raises)
        return []
    return sorted(summary.parent for summary in path.glob(f"*/{layout.SUMMARY}"))


def analyze_one(
    file: Path, settings: "Settings", out: Path, overwrite: bool = False, show_progress: ShowProgress = progress_bar
) -> None:
    """Analyse one file or session folder into the folder `out`, and print what was found."""
    from monitor.files.folder.place import check_unused
    from monitor.study.offline import analyze_recording, open_source

    check_unused(out, overwrite)
    recording, stored = open_source(file, settings)
    with show_progress(file.name, recording.duration_s) as progress:
        session = analyze_recording(recording, settings, out, overwrite=overwrite, stored=stored, progress=progress)
    count = len(session.history.listed)
    say(f"{file.name}: {clock_time(session.time_s)} of {count} channel{'s' * (count > 1)}.")
    _print_findings(session.history)
    say(f"Session folder: {out}")


def _print_findings(history: "History") -> None:
    from dsp.frames import EventKind
    from dsp.shift.sigmoid import main_shift
    from monitor.session.response import return_of_response
    from monitor.session.wording import shift_in_words

    warnings = [event.text for event in history.events_of(EventKind.WARNING)]
    warn(*warnings[:_MAX_WARNINGS])
    if len(warnings) > _MAX_WARNINGS:
        warn(f"{len(warnings) - _MAX_WARNINGS} more are in events.csv.")
    for note in history.notes:
        say(f"Note: {note}")
    if shift := main_shift(history.shifts):
        say(f"Frequency shift: {shift_in_words(shift)}.")
    for event in history.events_of(EventKind.EMERGENCE):
        say(f"Emergence alert at {clock_time(event.time_s)}.")
    if response := return_of_response(history):
        say(f"Return of response at {clock_time(response.time_s)}.")


def review(
    folder: Annotated[Path, Argument(metavar="DIR", help="A session folder, finished or not.", show_default=False)],
    screenshot: Screenshot = None,
) -> None:
    """Reopen a session in the window: scrub, zoom, jump between events, and add notes."""
    from gui import app, launch

    app.check_screenshot(screenshot)
    with app.gc_paused():
        from monitor.files.folder.reader import open_session

        stored = open_session(folder)
    if not (screenshot or app.has_display()):
        raise InputError("There is no display to open the window on. Use --screenshot PNG, or `wakewatch report`.")
    launch.show_review(stored, screenshot=screenshot)


def export(
    source: Annotated[Path, Argument(metavar="DIR_OR_FILE", help="A session folder, or a recording.")],
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="Its suffix names the format: .edf, .bdf, .vhdr, .fif or .xdf."),
    ] = None,
    bids: Annotated[Path | None, Option(metavar="ROOT", help="Or add it to this BIDS data set.")] = None,
    subject: Annotated[str | None, Option(metavar="CODE", help="Its label there; by default the case's code.")] = None,
    *,
    reading: Annotated[InputFlags, Without({"channels", "exclude"})],
    overwrite: Overwrite = False,
) -> None:
    """Write the raw signal, with its events and gaps, for other programs."""
    if (out is None) == (bids is None) or (out and subject is not None):
        raise InputError("Give either --out FILE, or --bids ROOT with an optional --subject.")
    from monitor.files.export import export_bids, export_source

    given = reading.settings().input
    flags = {
        "unit": reading.unit,
        "scale": reading.scale,
        "rate_hz": reading.rate,
        "stream": reading.stream,
        "grid": reading.grid,
    }
    changes = {name: getattr(given, name) for name, flag in flags.items() if flag is not None}
    with progress_bar(f"Exporting {source.name}", 1.0) as show:
        if bids:
            out, notes = export_bids(source, bids, changes, subject, overwrite=overwrite, progress=show)
        elif out:
            notes = export_source(source, out, changes, overwrite=overwrite, progress=show)
    warn(*notes)
    say(f"Wrote {out}")
