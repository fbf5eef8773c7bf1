"""Imitates real amplifiers as their LSL apps present them: the description, the extra channels and the quirks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor.source import Channel, InputSettings, SourceInfo
from stream_sim.faults.spec import Fault
from stream_sim.faults.transport import with_transport
from stream_sim.noise import seeded
from stream_sim.parts import Signal, TimedChunk, TimedItem, eeg_in_microvolts

_UV = "microvolts"
_UNIX_TIME_S = 1.7e9


@dataclass(frozen=True)
class Aux:
    """An auxiliary channel: a level, plus noise, plus a `trend` of the sample count and the time in seconds."""

    channel: Channel
    level: float = 0.0
    noise: float = 0.0
    trend: Callable[[Floats, Floats], Floats] | None = None


@dataclass(frozen=True)
class Device:
    """How one amplifier's app sends its stream.

    `eeg` describes each EEG channel, and `before` and `after` are the auxiliary channels around them. Each electrode
    gets a DC offset from the range `offsets_uv`, and clips at ± `rail_uv`. `quirks` are transport faults.
    """

    stream_name: str
    rate_hz: float
    sites: str = ""
    """The electrodes of a headset; empty for a cap, which takes any number."""
    n_channels: int | None = None
    label: Callable[[int], str] | None = None
    """Names the EEG channel at each index, where the app does not use the site."""
    eeg: Channel = Channel("", "EEG", _UV)  # noqa: RUF009 (frozen)
    kind: str = "EEG"
    before: tuple[Aux, ...] = ()
    after: tuple[Aux, ...] = ()
    offsets_uv: tuple[float, float] = (0.0, 0.0)
    rail_uv: float = np.inf
    units_per_microvolt: float = 1.0
    dtype: str = "float32"
    quirks: tuple[Fault, ...] = ()
    has_unix_stamps: bool = False
    source_id: str = ""


def _count(counts: Floats, times_s: Floats) -> Floats:
    return counts


def _constant(labels: str, kind: str, unit: str, level: float = 0.0, noise: float = 0.0) -> tuple[Aux, ...]:
    return tuple(Aux(Channel(label, kind, unit), level, noise) for label in labels.split(","))


_BLANK = Channel("")

DEVICES = {
    "openbci": Device(
        "obci_eeg1",
        250,
        "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
        label=lambda index: "",
        eeg=_BLANK,
        offsets_uv=(-60_000, 60_000),
        rail_uv=187_500,
        quirks=(Fault("jitter", size=0.02),),
        source_id="openbcigui",
    ),
    "muse": Device(
        "Muse",
        256,
        "TP9 AF7 AF8 TP10",
        after=_constant("Right AUX", "EEG", _UV, 30, noise=60),
        offsets_uv=(20, 45),
        rail_uv=1000,
        quirks=(Fault("bunch", size=12),),
        has_unix_stamps=True,
    ),
    "biosemi": Device(
        "BioSemi",
        512,
        n_channels=32,
        label=lambda index: f"{chr(ord('A') + index // 32 % 26)}{index % 32 + 1}",
        before=_constant("Trig1", "Trigger", _UV, -8_191_999),
        after=(
            *_constant(",".join(f"EX{number}" for number in range(1, 9)), "EXG", _UV, -9000, noise=300),
            *_constant("AUX1,AUX2", "AUX", _UV, noise=1),
        ),
        offsets_uv=(-25_000, 25_000),
        rail_uv=262_144,
        quirks=(Fault("jitter", size=0.0065),),
    ),
    "liveamp": Device(
        "LiveAmpSN-000000-0000",
        500,
        n_channels=32,
        after=(
            *_constant("ACC_X,ACC_Y", "ACC", "milliGs", noise=6),
            *_constant("ACC_Z", "ACC", "milliGs", 1000, noise=6),
            Aux(Channel("SampleCounter", "SampleCounter"), trend=_count),
            *_constant("DeviceTrigger", "Trigger", "integer", -1),
        ),
        offsets_uv=(-15_000, 15_000),
        rail_uv=341_600,
        quirks=(Fault("jitter", size=0.01), Fault("drift", size=0.034)),
    ),
    "unicorn": Device(
        "UN-0000.00.00",
        250,
        "Fz C3 Cz C4 Pz PO7 Oz PO8",
        label=lambda index: "",
        eeg=_BLANK,
        kind="Data",
        after=(
            *(Aux(_BLANK, gravity, noise=0.004) for gravity in (0.03, 0.97, -0.2)),
            *(Aux(_BLANK, bias, noise=0.3) for bias in (0.6, -1.1, 0.2)),
            Aux(_BLANK, trend=lambda counts, times_s: np.maximum(93.3 - 6.67 * (times_s // 900), 6.67)),
            Aux(_BLANK, 1, trend=_count),
            Aux(_BLANK, 1),
        ),
        offsets_uv=(150_000, 260_000),
        rail_uv=750_000,
    ),
    "emotiv": Device(
        "EmotivDataStream-EEG",
        128,
        "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
        before=(
            Aux(Channel("Timestamp", "EEG"), _UNIX_TIME_S, trend=lambda counts, times_s: times_s),
            Aux(Channel("Counter", "EEG"), trend=lambda counts, times_s: counts % 128),
            *_constant("Interpolate", "EEG", ""),
        ),
        after=_constant("HardwareMarker,Markers", "EEG", ""),
        offsets_uv=(4100, 4300),
        rail_uv=8400,
        dtype="float64",
    ),
    "eego": Device("eegoSports", 500, n_channels=32, label=lambda index: f"Ch{index}", units_per_microvolt=1e-6),
    "egi": Device(
        "EGI NetAmp 0",
        1000,
        n_channels=64,
        label=lambda index: f"E{index + 1}",
        eeg=Channel("", "EEG", "counts", conversion=0.0244),
        after=_constant("DIN", "DIN", "uint16", 65535),
        offsets_uv=(-5000, 5000),
        rail_uv=200_000,
        units_per_microvolt=1 / 0.0244,
        dtype="int32",
    ),
    "micromed": Device(
        "Micromed",
        1024,
        n_channels=64,
        after=(
            Aux(Channel("MKR+", "EEG", _UV), trend=lambda counts, times_s: np.where(times_s % 1 < 0.5, 50.0, -50.0)),
        ),
        rail_uv=3200,
    ),
}


def find_device(name: str) -> Device:
    if name.lower() not in DEVICES:
        raise InputError(f"There is no device '{name}'. Give --device one of {', '.join(DEVICES)}.")
    return DEVICES[name.lower()]


def through_device(signal: Signal, device: Device, seed: int) -> Signal:
    """Return the signal's EEG as this device would send it. A headset takes as many channels as it has electrodes."""
    sites = device.sites.split()
    signal = eeg_in_microvolts(signal, InputSettings(), max_channels=len(sites) or None)
    labels = sites[: len(signal.info.channels)] or [channel.label for channel in signal.info.channels]
    eeg = [replace(device.eeg, label=device.label(at) if device.label else name) for at, name in enumerate(labels)]
    auxiliary = (*device.before, *device.after)
    levels, noises = np.array([aux.level for aux in auxiliary]), np.array([aux.noise for aux in auxiliary])

    def stage(items: Iterator[TimedItem]) -> Iterator[TimedItem]:
        random = seeded(seed, "device")
        offsets = random.uniform(*device.offsets_uv, len(eeg))
        for item in items:
            if isinstance(item, TimedChunk):
                times_s = item.times()
                others = levels + noises * random.standard_normal((len(times_s), len(auxiliary)))
                for column, aux in enumerate(auxiliary):
                    if aux.trend:
                        others[:, column] += aux.trend(np.rint(times_s * item.rate_hz), times_s)
                sent = np.clip(item.samples + offsets, -device.rail_uv, device.rail_uv) * device.units_per_microvolt
                samples = np.hstack([others[:, : len(device.before)], sent, others[:, len(device.before) :]])
                if np.dtype(device.dtype).kind == "i":
                    samples = np.rint(np.nan_to_num(samples))
                item = replace(item, samples=samples.astype(device.dtype))
            yield item

    channels = (*(aux.channel for aux in device.before), *eeg, *(aux.channel for aux in device.after))
    info = SourceInfo(device.stream_name, signal.info.rate_hz, channels, device.kind)
    return with_transport(replace(signal.through(stage), info=info), device.quirks, seed)
