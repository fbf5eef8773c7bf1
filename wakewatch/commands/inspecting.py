"""`inspect`: what would be analysed in a file or a stream, and why."""

import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dsp.errors import InputError
from monitor.text import clock_time, printable
from wakewatch.commands.flags import AnalysisFlags, NetworkFlags, Without
from wakewatch.commands.listing import aligned, ask_which
from wakewatch.terminal.console import say, warn

if TYPE_CHECKING:
    from monitor.session.settings import Settings
    from monitor.study.inspection import Inspection

_MAX_LISTED = 10
"""Of the gaps, and of the marks. The JSON has them all."""
_LOOK_AHEAD_S = 5.0
"""Of a live stream: long enough to tell a steady line."""
_RESULT_FLAGS = {"measures", "no_reject", "no_emg", "model", "per_channel", "baseline"}


def inspect(
    file: Annotated[Path | None, Argument(help="A recording; or leave it out, and name a live --stream.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for scripts.")] = False,
    *,
    reading: Annotated[AnalysisFlags, Without(_RESULT_FLAGS)],
    network: NetworkFlags,
) -> None:
    """Say what would be analysed: the rate, gaps and marks, and why each channel is taken or left."""
    if file is None and reading.stream is None:
        raise InputError("There is nothing to inspect. Give a file, or a live stream with --stream NAME.")
    from monitor.files.folder.summary import plain
    from monitor.study.inspection import inspect_file
    from monitor.study.offline import recording_of, stored_settings

    if file is None:
        network.apply()
        found = _inspect_stream(reading.settings())
    else:
        found = inspect_file(recording_of(file), reading.settings(stored_settings(file)))
    if as_json:
        print(json.dumps(plain(found), indent=2))
    else:
        say(*_lines(found))
        warn(*found.warnings)


def _inspect_stream(settings: "Settings") -> "Inspection":
    from monitor.live.rate import settle_rate
    from monitor.lsl.choosing import choose_stream
    from monitor.lsl.discovery import StreamFinder
    from monitor.lsl.inlet import Inlet
    from monitor.study.inspection import inspect_stream

    with (
        closing(StreamFinder()) as finder,
        closing(Inlet(choose_stream(finder, settings.input.stream, ask_which))) as inlet,
    ):
        chunks = inlet.look_ahead(_LOOK_AHEAD_S)
        info, warnings = settle_rate(inlet, settings.input.rate_hz, check=True)
    warnings += [] if chunks else [f"{printable(info.name)} sent no samples, so only its description is judged."]
    return inspect_stream(info, chunks, settings, warnings)


def _lines(found: "Inspection") -> Iterator[str]:
    n_taken = sum(channel.taken for channel in found.channels)
    length = "" if found.duration_s is None else f", {clock_time(found.duration_s)} ({found.duration_s:.1f} s)"
    yield f"{found.name}: {found.format}, {found.rate_hz:g} Hz{length}"
    yield f"{n_taken} of {len(found.channels)} channels would be analysed. Reference: {printable(found.reference)}."
    yield ""
    rows = [("Channel", "Unit", "µV RMS", "Taken", "Why")]
    for each in found.channels:
        size = "" if each.size_uv is None else f"{each.size_uv:.3g}" if each.size_uv < 100 else f"{each.size_uv:,.0f}"
        rows.append((each.label, each.unit, size, "yes" if each.taken else "no", each.reason))
    yield from aligned(rows)
    if found.duration_s is not None:
        gaps = [f"{gap['duration_s']:.3f} s missing" for gap in found.gaps]
        for title, timed, texts in (
            ("Gaps", found.gaps, gaps),
            ("Marks", found.marks, [mark["text"] for mark in found.marks]),
        ):
            yield ""
            yield f"{title}: {len(timed) or 'none'}" + f", of which the first {_MAX_LISTED}" * (
                len(timed) > _MAX_LISTED
            )
            for entry, text in zip(timed[:_MAX_LISTED], texts, strict=False):
                yield f"{entry['time_s']:>10.2f} s  {printable(text)[:80]}"
