"""`simulate` and `replay`: the commands that act as an amplifier."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dsp.errors import InputError
from monitor.text import clock_time
from wakewatch.commands.flags import InputFlags, NetworkFlags, Overwrite, Speed, Without
from wakewatch.terminal.console import progress_bar, say, warn

if TYPE_CHECKING:
    from stream_sim.devices import Device
    from stream_sim.parts import Signal

_SCENARIOS = (
    "emergence: the rhythm rises from 10 to 18.6 Hz. elderly: the same, with a small EEG and weak alpha. "
    "abrupt-emergence: waking with no such shift. "
    "second-waking: wakes, goes under for a minute, and wakes again. blinking: awake and blinking, then induced. "
    "awake, induction, burst-suppression. surgery: the whole course. "
    "awake-craniotomy: an ECoG grid, over which waking spreads, and then stimulation. jansen-rit: the bare model."
)
_FAULTS = (
    "KIND@START+LENGTH,option=value; all but KIND may be left out, and the flag may be repeated.\n\n"
    "Artefacts: flat, loose, clipping, cautery, blink, mains, muscle.\n\n"
    "Steady interference: tone, noise, ecg, pacemaker.\n\n"
    "Transport: gap, nan, stall, disconnect, burst, bunch, jitter, drift, clock-step.\n\n"
    "Options: on=Fp1+Fp2 (channels), size= (µV; s for burst, jitter and clock-step; % for drift; samples for bunch), "
    "every= (repeats), hz= (mains, tone). Times are 90, 1.5min or 1:30. A bare kind starts at 30 s; "
    "steady interference, burst, bunch, jitter and drift last throughout.\n\n"
    "Examples: gap@30+3   cautery@2min+10,every=60   loose,on=F7   tone,hz=41   clock-step@45,size=-20"
)
_DEVICES = "Imitate an amplifier's stream: openbci, muse, biosemi, liveamp, unicorn, emotiv, eego, egi or micromed."
_PANEL = "Faults and devices"

Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same samples.")]


@dataclass(frozen=True)
class SendingFlags:
    """How a signal is sent as a stream."""

    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="The stream's name. Markers go to NAME-markers.")
    ] = None
    speed: Speed = 1.0
    wait: Annotated[bool, Option("--wait", help="Start when a client connects, so that it gets the first sample.")] = (
        False
    )
    loop: Annotated[bool, Option("--loop", help="Start again at the end, until Ctrl-C.")] = False
    fault: Annotated[list[str] | None, Option(metavar="SPEC", help=_FAULTS, rich_help_panel=_PANEL)] = None
    device: Annotated[str | None, Option("--device", metavar="NAME", help=_DEVICES, rich_help_panel=_PANEL)] = None

    def find_device(self) -> "Device | None":
        from stream_sim.devices import find_device

        return None if self.device is None else find_device(self.device)


def simulate(
    scenario: Annotated[str, Argument(help=_SCENARIOS)] = "emergence",
    n_channels: Annotated[int | None, Option(metavar="N", help="From 1 to 256, at standard sites.")] = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="The sampling rate; the scenario's or the device's.")
    ] = None,
    duration: Annotated[float | None, Option(metavar="S", help="The scenario is fitted into this time.")] = None,
    seed: Seed = 0,
    save: Annotated[Path | None, Option(metavar="FILE.edf", help="Write this file instead of sending.")] = None,
    overwrite: Overwrite = False,
    *,
    sending: SendingFlags,
    network: NetworkFlags,
) -> None:
    """Send simulated EEG as a live stream, with its truth as markers."""
    if save is not None:
        if sending.loop or sending.device:
            flag = "--loop" if sending.loop else "--device"
            raise InputError(f"{flag} shapes a live stream, and --save writes a file. Leave one of them out.")
        from stream_sim.scenarios import make_scenario

        _save(make_scenario(scenario, n_channels, rate, seed, duration), sending.fault or [], seed, save, overwrite)
        return
    with suppress(KeyboardInterrupt):
        from stream_sim.amplifier import scenario_for

        network.apply()
        device = sending.find_device()
        _send(scenario_for(device, scenario, n_channels, rate, seed, duration), sending, device, seed)


def replay(
    file: Annotated[Path, Argument(help="A recording in any format that `analyze` reads.")],
    *,
    reading: Annotated[InputFlags, Without({"grid"})],
    sending: SendingFlags,
    seed: Seed = 0,
    network: NetworkFlags,
) -> None:
    """Send a recording as a live stream, with its gaps, and its annotations as markers."""
    with suppress(KeyboardInterrupt):
        from monitor.files.readers import open_recording
        from stream_sim.parts import as_signal, eeg_in_microvolts

        network.apply()
        device, settings = sending.find_device(), reading.settings().input
        signal = as_signal(open_recording(file, settings))
        if any(flag is not None for flag in (reading.channels, reading.exclude, reading.unit, reading.scale)):
            signal = eeg_in_microvolts(signal, settings)
        _send(signal, sending, device, seed)


def _send(source: "Signal", flags: SendingFlags, device: "Device | None", seed: int) -> None:
    import rich.progress  # noqa: F401 (now: after a Ctrl-C within its import, Python would not exit with 0)

    from stream_sim.amplifier import as_sent
    from stream_sim.sender import Sender

    signal = as_sent(source, flags.loop, flags.fault or [], device, seed)
    warn(*signal.warnings)
    with Sender(signal, name=flags.name, speed=flags.speed, wait=flags.wait, device=device) as sender:
        if sender.speed < flags.speed:
            warn(f"--speed {flags.speed:g} would overrun a client's buffer, so the speed is {sender.speed:g}.")
        is_endless, n_channels = math.isinf(signal.duration_s), len(signal.info.channels)
        say(
            f"Sending {sender.name}: {n_channels} channel{'s' * (n_channels != 1)} at {signal.info.rate_hz:g} Hz, "
            f"{'in a loop' if is_endless else clock_time(signal.duration_s) + ' long'}, at {sender.speed:g}× speed. "
            f"{'It starts when a client connects. ' * flags.wait}Ctrl-C stops it."
        )
        with progress_bar(sender.name, None if is_endless else signal.duration_s) as show:
            while not sender.finished.wait(0.2):  # in steps, as Windows cannot interrupt a wait
                show(sender.sent_s)
    say(f"Sent {clock_time(sender.sent_s)}.")


def _save(signal: "Signal", specs: list[str], seed: int, path: Path, overwrite: bool) -> None:
    from monitor.files.export import export_recording
    from stream_sim.faults import with_faults
    from stream_sim.faults.spec import KINDS, parse_fault

    for spec in specs:
        if not KINDS[parse_fault(spec, signal.duration_s).kind].in_files:
            raise InputError(f"--fault {spec} exists only in a live stream. Leave it out, or leave out --save.")
    with progress_bar(f"Writing {path.name}", 1.0) as show:
        notes = export_recording(with_faults(signal, specs, seed), path, overwrite=overwrite, progress=show)
    warn(*notes)
    say(f"Wrote {path}: {clock_time(signal.duration_s)} of simulated EEG.")
