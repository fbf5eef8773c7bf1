"""The `wakewatch` command: the list of its sub-commands, and its entry point."""

import glob
import io
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from monitor.version import __version__
from wakewatch.commands.comparing import compare
from wakewatch.commands.evaluate import evaluate
from wakewatch.commands.fitting import fit
from wakewatch.commands.flags import expand_flag_groups
from wakewatch.commands.inspecting import inspect
from wakewatch.commands.listing import config, measures, streams
from wakewatch.commands.offline import analyze, export, review
from wakewatch.commands.report import report
from wakewatch.commands.sending import replay, simulate
from wakewatch.commands.ward import ward
from wakewatch.commands.watching import demo, watch
from wakewatch.terminal.console import reporting_bad_input
from wakewatch.terminal.quick_edit import clicks_ignored


class _Command(TyperCommand):
    """A command whose switches show no metavar. Typer would show <bool>, as if they took a value."""

    def get_params(self, ctx: Any) -> Any:
        params = super().get_params(ctx)
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Expand patterns where a command takes several paths, as the shells of Windows do not."""
        rest = super().parse_args(ctx, args)
        for param in self.params:
            if param.name and param.nargs == -1:
                ctx.params[param.name] = [path for given in ctx.params[param.name] for path in _matching(str(given))]
        return rest


def _matching(name: str) -> list[Path]:
    """Return the paths that fit a name's * and ?. A name that exists, or fits nothing, stands for itself."""
    if os.path.lexists(name):
        return [Path(name)]
    found = glob.glob(name.replace("[", "[[]"), recursive=True)  # noqa: PTH207 (it may be absolute)
    return [Path(each) for each in sorted(found) or [name]]


app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)

COMMANDS = (
    demo,
    streams,
    watch,
    replay,
    simulate,
    inspect,
    analyze,
    review,
    report,
    export,
    evaluate,
    fit,
    compare,
    ward,
    config,
    measures,
)
for _command in COMMANDS:
    app.command(cls=_Command)(reporting_bad_input(expand_flag_groups(_command)))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"wakewatch {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
@reporting_bad_input
def start(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A research monitor of waking from anaesthesia. With no command, it opens the start dialog."""
    if context.invoked_subcommand is not None:
        return
    from gui.app import has_display

    if not has_display():
        typer.echo(context.get_help())
        return
    with suppress(KeyboardInterrupt):
        from wakewatch.commands.start import run_start_dialog

        run_start_dialog()


def main() -> None:
    """Set up the process, and run the command line."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")  # our matrices are small: more threads would only spin
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe may have no µ or →
    # The shells of Windows leave ~ to the program.
    arguments = [os.path.expanduser(each) if each[:2] in ("~/", "~\\") else each for each in sys.argv[1:]]  # noqa: PTH111
    with clicks_ignored():
        app(arguments, prog_name="wakewatch", windows_expand_args=False)  # Typer would take case[1] for case1
