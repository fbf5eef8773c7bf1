"""The flags that several commands share, in groups.

A group is a dataclass with a field for each flag. A command takes it as one keyword-only parameter, and
`expand_flag_groups` gives the fields to Typer. To add a flag to every command that takes a group, add a field.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

from typer import Option

from dsp.errors import InputError
from wakewatch.terminal.console import warn

if TYPE_CHECKING:
    from monitor.session.settings import Settings


class Without(frozenset[str]):
    """The fields of a group that a command does not offer: `Annotated[AnalysisFlags, Without({"rate"})]`."""


def expand_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with each group replaced by its fields, which is the signature that Typer reads."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, tuple[type, list[str]]] = {}
    for parameter in inspect.signature(command).parameters.values():
        hint = parameter.annotation
        group, omitted = get_args(hint) if get_origin(hint) is Annotated else (hint, ())
        if isinstance(group, type) and is_dataclass(group):
            fields = [field for field in inspect.signature(group).parameters.values() if field.name not in omitted]
            groups[parameter.name] = group, [field.name for field in fields]
            parameters += fields
        else:
            parameters.append(parameter)

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def expanded(**flags: Any) -> None:
        grouped = {name: group(**{key: flags.pop(key) for key in keys}) for name, (group, keys) in groups.items()}
        command(**flags, **grouped)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    expanded.__signature__ = signature  # type: ignore[attr-defined]
    return expanded


def _analysis(name: str, metavar: str | None, about: str) -> Any:
    return Option(name, metavar=metavar, help=about, rich_help_panel="Analysis", show_default=False)


_MAX_JOBS = 61
"""The largest process pool that Windows allows."""

Jobs = Annotated[int, Option("--jobs", metavar="N", min=1, max=_MAX_JOBS, help="Work on this many cases at once.")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is already there.")]
Screenshot = Annotated[Path | None, Option("--screenshot", metavar="PNG", help="Save the window as it ends.")]
Speed = Annotated[float, Option("--speed", metavar="X", help="Times real time. Results do not depend on it.")]


@dataclass(frozen=True)
class InputFlags:
    """How to read a source. The fields are keywords of `make_settings`."""

    channels: Annotated[
        list[str] | None,
        _analysis(
            "--channels", "A,B", "Channels, pairs (Fp1-F7), ranges (G1..G32) or patterns (G1*); by default all EEG."
        ),
    ] = None
    exclude: Annotated[
        list[str] | None, _analysis("--exclude", "A,B", "Channels, ranges or patterns to leave out; may be repeated.")
    ] = None
    grid: Annotated[
        list[str] | None, _analysis("--grid", "G:8x8", "A grid or strip: G1, G2… in rows x columns; may be repeated.")
    ] = None
    unit: Annotated[str | None, _analysis("--unit", "uV|mV|V|nV", "The true unit of the source's numbers.")] = None
    scale: Annotated[float | None, _analysis("--scale", "FACTOR", "Multiply every sample by this.")] = None
    rate: Annotated[
        float | None, _analysis("--rate", "HZ", "The rate, where none is stated or the timestamps contradict it.")
    ] = None
    stream: Annotated[
        str | None, _analysis("--stream", "NAME", "The stream, by name; in an XDF file, or by number.")
    ] = None

    def settings(self, stored: Mapping[str, Any] | None = None) -> "Settings":
        """Return the defaults, or a session's `stored` settings, changed by these flags."""
        from monitor.session.settings import make_settings

        return make_settings(stored=stored, **self._keywords())

    def _keywords(self) -> dict[str, Any]:
        if self.channels and self.channels[1:]:
            warn("--channels is given more than once, and only the last counts. Give one list, with commas.")
        lists = {
            "channels": self.channels and self.channels[-1],
            "exclude": self.exclude and ",".join(self.exclude),
        }
        return asdict(self) | lists


@dataclass(frozen=True)
class AnalysisFlags(InputFlags):
    """How to read a source, and what to compute from it."""

    reference: Annotated[
        str | None,
        _analysis("--reference", "A,B", "Channels, or average, bipolar, none, or auto: the average from 16."),
    ] = None
    measures: Annotated[
        str | None, _analysis("--measures", "A,B", "The measures to run; see `wakewatch measures`.")
    ] = None
    plugin: Annotated[
        list[Path] | None, _analysis("--plugin", "FILE.py", "Also run the measures that this file defines.")
    ] = None
    no_reject: Annotated[bool, _analysis("--no-reject", None, "Mark artefacts, but compute through them.")] = False
    no_emg: Annotated[
        bool, _analysis("--no-emg", None, "Score emergence from below 30 Hz only, for paralysed patients.")
    ] = False
    model: Annotated[
        Path | None, _analysis("--model", "FILE", "Judge the state by this model from `wakewatch fit`.")
    ] = None
    per_channel: Annotated[
        bool, _analysis("--per-channel", None, "Also write each channel's values to channels.csv.")
    ] = False
    baseline: Annotated[str | None, _analysis("--baseline", "START,END", "The baseline period, in seconds.")] = None
    config: Annotated[
        Path | None, _analysis("--config", "FILE.toml", "Settings; `wakewatch config` prints the defaults.")
    ] = None

    def _keywords(self) -> dict[str, Any]:
        keywords = super()._keywords()
        keywords["plugins"] = keywords.pop("plugin") or ()
        # A switch that is left off says nothing, so that a settings file's value stands.
        keywords["reject"] = False if keywords.pop("no_reject") else None
        keywords |= {key: keywords[key] or None for key in ("no_emg", "per_channel")}
        keywords["baseline"] = None if self.baseline is None else _parse_baseline(self.baseline)
        return keywords


def _parse_baseline(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--baseline {text} is not a period. Give its start and end in seconds, as 30,90.") from None
    return start, end


@dataclass(frozen=True)
class LiveFlags:
    """Where a live session is recorded, shown and published."""

    out: Annotated[Path | None, Option(metavar="DIR", help="The session folder; by default a new dated one.")] = None
    overwrite: Annotated[
        bool, Option("--overwrite", help="Use a folder that holds a session. A recording moves to a folder beside it.")
    ] = False
    resume: Annotated[
        Path | None, Option(metavar="DIR", help="Go on with the crashed or ended case in this folder.")
    ] = None
    subject: Annotated[str | None, Option(metavar="CODE", help="The study's code for the patient; never a name.")] = (
        None
    )
    protocol: Annotated[
        float | None, Option(metavar="SECONDS", help="Prompt for a score of responsiveness at this interval.")
    ] = None
    headless: Annotated[bool, Option("--headless", help="Show a live view in the terminal, and no window.")] = False
    duration: Annotated[float | None, Option(metavar="S", help="Stop after this many seconds of signal.")] = None
    screenshot: Screenshot = None
    publish: Annotated[
        bool, Option("--publish", help="Send the results as LSL streams, for `ward` and other programs.")
    ] = False
    bed: Annotated[str | None, Option(metavar="NAME", help="Publish under this name, not the stream's.")] = None


@dataclass(frozen=True)
class NetworkFlags:
    """How far LSL reaches."""

    lan: Annotated[bool, Option("--lan", help="Use the local network too, not only this computer.")] = False
    peer: Annotated[list[str] | None, Option(metavar="HOST", help="Also use this computer; may be repeated.")] = None

    def apply(self) -> None:
        """Configure LSL for this process, and print any warnings."""
        from monitor.lsl.network import configure_network

        warn(*configure_network(self.lan, self.peer or ()))
