"""The kinds of fault, and the parser of their syntax: KIND[@START][+LENGTH][,option=value…]."""

import difflib
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Mask
from dsp.errors import InputError

_DEFAULT_START_S = 30.0
"""Late enough for the core measures to have values."""
_SPEC = re.compile(r"(?P<kind>[a-z][a-z_ -]*?)\s*(?:@(?P<at>[^+]*))?(?:\+(?P<for>.*))?", re.IGNORECASE)
_TIME = re.compile(r"(?:(?P<minutes>\d+):)?(?P<number>\d+\.?\d*|\.\d+)\s*(?P<unit>ms|s|min|m|h|)", re.IGNORECASE)
_SECONDS_IN = {"": 1.0, "ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_MIN_PERIOD_S = 0.1
"""Each repeat sends a marker, and faster ones would flood the stream."""


@dataclass(frozen=True)
class Kind:
    """One kind of fault's defaults, whether it acts on chosen channels, and whether a file can hold it."""

    length_s: float
    """By default. Infinite for a fault that lasts from the first sample to the last, and 0 for an instant."""
    size: float = 0.0
    bounds: tuple[float, float] = (0.0, 1e6)
    unit: str = ""
    """Of the size; empty if it has none."""
    on_channels: bool = False
    in_files: bool = True
    hz: float = 0.0
    """The default frequency; 0 if it has none."""


KINDS = {
    "flat": Kind(20, on_channels=True),
    "loose": Kind(30, size=150, unit="µV", on_channels=True, hz=50),
    "clipping": Kind(10, size=125, unit="µV", on_channels=True),
    "cautery": Kind(10, size=300, unit="µV", on_channels=True),
    "blink": Kind(20, size=150, unit="µV", on_channels=True),
    "mains": Kind(30, size=100, unit="µV", on_channels=True, hz=50),
    "muscle": Kind(20, size=20, unit="µV", on_channels=True),
    "tone": Kind(math.inf, size=3, unit="µV", on_channels=True, hz=37),
    "noise": Kind(math.inf, size=3, unit="µV", on_channels=True),
    "ecg": Kind(math.inf, size=30, unit="µV", on_channels=True),
    "pacemaker": Kind(math.inf, size=100, unit="µV", on_channels=True),
    "nan": Kind(2, on_channels=True),
    "gap": Kind(3),
    "disconnect": Kind(5),
    "stall": Kind(5, in_files=False),
    "burst": Kind(math.inf, size=0.5, bounds=(0.001, 60), unit="s", in_files=False),
    "bunch": Kind(math.inf, size=12, bounds=(1, 10_000), unit="samples", in_files=False),
    "jitter": Kind(math.inf, size=0.01, bounds=(0, 10), unit="s", in_files=False),
    "drift": Kind(math.inf, size=0.1, bounds=(-90, 1000), unit="%", in_files=False),
    "clock-step": Kind(0, size=-3600, bounds=(-2e9, 2e9), unit="s", in_files=False),
}


class Phase(NamedTuple):
    """Where each time lies in a repeating fault: how often it has begun, and how long ago it last did."""

    n_begun: Floats
    since_s: Floats


@dataclass(frozen=True)
class Fault:
    """One parsed fault. `size` is in its kind's unit."""

    kind: str
    start_s: float = 0.0
    length_s: float = math.inf
    size: float = 0.0
    every_s: float = math.inf
    channels: tuple[str, ...] = ()
    hz: float = 0.0

    @property
    def text(self) -> str:
        """The text of its marker. It includes the length, as an LSL marker has none."""
        words = [f"fault {self.kind}"]
        if 0 < self.length_s < math.inf:
            words.append(f"for {self.length_s:g} s")
        if unit := KINDS[self.kind].unit:
            words.append(f"of {self.size:g} {unit}")
        if self.channels:
            words.append(f"on {'+'.join(self.channels)}")
        return " ".join(words)

    def phase(self, times_s: Floats) -> Phase:
        since_s = times_s - self.start_s + 1e-7  # a sample right at the start is inside, whatever the rounding
        repeats, since_last_s = np.divmod(np.maximum(since_s, 0.0), self.every_s)
        return Phase(np.where(since_s >= 0, repeats + 1, 0.0), since_last_s)

    def active(self, times_s: Floats) -> Mask:
        """Return which of these times lie inside the fault."""
        n_begun, since_s = self.phase(times_s)
        return (n_begun > 0) & (since_s < self.length_s)


def parse_fault(spec: str, duration_s: float, now_s: float | None = None) -> Fault:
    """Parse a fault for a recording of this length. A bare kind starts at 30 s, or a third of the way through.

    With `now_s` the recording is running: times count from there, and a bare kind starts at once.
    """
    try:
        return _parse(spec, duration_s, now_s)
    except ValueError as error:
        raise InputError(f"--fault {spec[:80]}: {error}") from None


def _parse(spec: str, duration_s: float, now_s: float | None) -> Fault:
    head, *options = re.split(r"\s*,\s*|:(?=\s*[a-zA-Z]+\s*=)", spec.strip())
    if not (match := _SPEC.fullmatch(head)):
        raise ValueError("this is no fault. Write KIND[@START][+LENGTH][,option=value], as in gap@30+3.")
    name = re.sub("[_ ]", "-", match["kind"].lower())
    if name not in KINDS:
        near = "".join(f" Did you mean {word}?" for word in difflib.get_close_matches(name, KINDS, n=1))
        raise ValueError(f"there is no such kind.{near} Choose from {', '.join(KINDS)}.")
    kind = KINDS[name]
    given = {key: match[key] for key in ("at", "for") if match[key] is not None} | _options(name, options)

    is_lasting = kind.length_s == math.inf
    default_start_s = 0.0 if is_lasting or now_s is not None else _fitted(_DEFAULT_START_S, duration_s)
    default_length_s = math.inf if is_lasting else _fitted(kind.length_s, duration_s)
    start_s = (now_s or 0.0) + (_seconds(given["at"]) if "at" in given else default_start_s)
    length_s = _seconds(given["for"]) if "for" in given else default_length_s
    every_s = _seconds(given["every"]) if "every" in given else math.inf
    if start_s >= duration_s:
        raise ValueError(f"the recording ends at {duration_s:g} s. Start the fault before that.")
    if start_s == 0 and now_s is None and name in ("gap", "disconnect"):
        raise ValueError("time counts from the first sample sent, so nothing can be lost at 0. Start it later.")
    if "for" in given and (length_s == 0) != (kind.length_s == 0):
        raise ValueError("it takes no length. Give the step with size=." if length_s else "give a length above 0.")
    if "every" in given and (every_s <= length_s or every_s < _MIN_PERIOD_S):
        raise ValueError(f"it would never pause. Give a LENGTH shorter than every=, itself from {_MIN_PERIOD_S} s.")
    size = _number("size", given.get("size", str(kind.size)), kind.bounds, kind.unit)
    channels = tuple(label.strip() for label in given["on"].split("+")) if "on" in given else ()
    hz = _number("hz", given["hz"], (1, 1000), "Hz") if "hz" in given else kind.hz
    return Fault(name, start_s, length_s, size, every_s, channels, hz)


def _fitted(default_s: float, duration_s: float) -> float:
    """Return the default time, cut to a third of a short recording."""
    return min(default_s, round(duration_s / 3, 1 if duration_s < 3 else 0))


def _options(name: str, options: list[str]) -> dict[str, str]:
    kind = KINDS[name]
    applies = {"size": kind.unit, "on": kind.on_channels, "hz": kind.hz}
    allowed = [key for key in ("at", "for", "every", "size", "on", "hz") if applies.get(key, True)]
    given = {}
    for option in filter(None, options):
        key, equals, value = (word.strip() for word in option.partition("="))
        if not equals or key.lower() not in allowed:
            raise ValueError(
                f"'{option[:40]}' is no option of {name}, which takes {'=, '.join(allowed)}=. "
                "Join channels with +, and repeat --fault for another fault."
            )
        given[key.lower()] = value
    return given


def _seconds(text: str) -> float:
    if not (match := _TIME.fullmatch(text.strip())) or (match["minutes"] and match["unit"]) or len(text) > 20:
        raise ValueError(f"'{text[:40]}' is no time. Write it as 90, 90s, 1.5min or 1:30.")
    return 60 * int(match["minutes"] or 0) + float(match["number"]) * _SECONDS_IN[match["unit"].lower()]


def _number(key: str, text: str, bounds: tuple[float, float], unit: str) -> float:
    try:
        number = float(text.replace("uV", "µV").removesuffix(unit))
    except ValueError:
        number = math.nan
    low, high = bounds
    if not low <= number <= high:
        raise ValueError(f"give {key}= a number from {low:g} to {high:g} {unit}.")
    return number
