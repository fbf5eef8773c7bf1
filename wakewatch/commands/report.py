"""`wakewatch report`: writes a session as one HTML page."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dsp.errors import InputError
from wakewatch.terminal.console import say, warn


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A session folder.", show_default=False)],
    out: Annotated[Path | None, Option("--out", metavar="FILE.html", help="By default DIR/report.html.")] = None,
    figures: Annotated[
        str | None, Option(metavar="svg|pdf", help="Also save its figures, in a folder beside the page.")
    ] = None,
) -> None:
    """Write a session as one HTML page, which prints well and needs no network."""
    from monitor.files import layout
    from monitor.files.folder.reader import open_session

    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out} is no HTML file. Give a name that ends in .html.")
    if figures is not None and figures.lower() not in ("svg", "pdf"):
        raise InputError(f"--figures {figures} is no format for figures. Give svg or pdf.")
    session, path = open_session(folder), out or folder / layout.REPORT

    from monitor.study.report.page import write_figures, write_report

    warn(*session.history.cautions)
    write_report(session, path)
    say(f"The report is in {path.absolute()}")
    if figures:
        write_figures(session, beside := path.with_name(f"{path.stem}-figures"), figures.lower())
        say(f"Its figures are in {beside.absolute()}")
