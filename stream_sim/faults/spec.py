"""The kinds of fault, and the words that ask for one: KIND[@START][+LENGTH][,option=value…]."""

import difflib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Mask
from dsp.errors import InputError

DEFAULT_START_S = 30.0

_SPEC = re.compile(r"(?P<kind>[a-z][a-z_ -]*?)\s*(?:@(?P<at>[^+]*))?(?:\+(?P<for>.*))?", re.IGNORECASE)
_TIME = re.compile(r"(?:(\d+):)?(\d+\.?\d*|\.\d+)\s*(ms|s|min|m|h|)", re.IGNORECASE)
_SECONDS_IN = {"": 1.0, "ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_SHORTEST_PERIOD_S = 0.1


@dataclass(frozen=True)
class Kind:
    length_s: float
    """By default. Infinite for a fault that lasts from the first sample to the last, and 0 for an instant."""
    size: float = 0.0
    bounds: tuple[float, float] = (0.0, 1e6)
    unit: str = ""
    """Of the size; empty if it has none."""
    on_channels: bool = False
    in_files: bool = True


KINDS = {
    "flat": Kind(20, on_channels=True),
    "loose": Kind(30, 150, unit="µV", on_channels=True),
    "clipping": Kind(10, 125, unit="µV", on_channels=True),
    "cautery": Kind(10, 300, unit="µV", on_channels=True),
    "blink": Kind(20, 150, unit="µV", on_channels=True),
    "mains": Kind(30, 100, unit="µV", on_channels=True),
    "muscle": Kind(20, 20, unit="µV", on_channels=True),
    "nan": Kind(2, on_channels=True),
    "gap": Kind(3),
    "disconnect": Kind(5),
    "stall": Kind(5, in_files=False),
    "burst": Kind(math.inf, 0.5, (0.001, 60), "s", in_files=False),
    "bunch": Kind(math.inf, 12, (1, 10_000), "samples", in_files=False),
    "jitter": Kind(math.inf, 0.01, (0, 10), "s", in_files=False),
    "drift": Kind(math.inf, 0.1, (-90, 1000), "%", in_files=False),
    "clock-step": Kind(0, -3600, (-2e9, 2e9), "s", in_files=False),
}
LOSSES = ("gap", "disconnect")


@dataclass(frozen=True)
class Fault:
    kind: str
    start_s: float = 0.0
    length_s: float = math.inf
    size: float = 0.0
    every_s: float = math.inf
    channels: tuple[str, ...] = ()
    mains_hz: float = 50.0

    @property
    def text(self) -> str:
        """The truth, for a marker. It holds the length, as an LSL marker has none."""
        words = [f"fault {self.kind}"]
        if 0 < self.length_s < math.inf:
            words.append(f"for {self.length_s:g} s")
        if unit := KINDS[self.kind].unit:
            words.append(f"of {self.size:g} {unit}")
        if self.channels:
            words.append(f"on {'+'.join(self.channels)}")
        return " ".join(words)

    def onsets(self) -> Iterator[float]:
        count = 0
        while (onset_s := self.start_s + (count and count * self.every_s)) < math.inf:
            yield onset_s
            count += 1

    def phase(self, times_s: Floats) -> tuple[Floats, Floats]:
        """How many times it has begun, and the time since it last did."""
        since_s = times_s - self.start_s + 1e-7  # a sample right at the start is inside, whatever the rounding
        repeats, since_last_s = np.divmod(np.maximum(since_s, 0.0), self.every_s)
        return np.where(since_s >= 0, repeats + 1, 0.0), since_last_s

    def active(self, times_s: Floats) -> Mask:
        begun, since_s = self.phase(times_s)
        return (begun > 0) & (since_s < self.length_s)


def parse_fault(spec: str, duration_s: float) -> Fault:
    """A bare kind starts at 30 s, or a third of the way through a shorter recording."""
    try:
        return _parse(spec, duration_s)
    except ValueError as error:
        raise InputError(f"--fault {spec[:80]}: {error}") from None


def _parse(spec: str, duration_s: float) -> Fault:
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
    start_s = _seconds(given["at"]) if "at" in given else 0.0 if is_lasting else _round(DEFAULT_START_S, duration_s)
    length_s = (
        _seconds(given["for"]) if "for" in given else math.inf if is_lasting else _round(kind.length_s, duration_s)
    )
    every_s = _seconds(given["every"]) if "every" in given else math.inf
    if start_s >= duration_s:
        raise ValueError(f"the recording ends at {duration_s:g} s. Start the fault before that.")
    if start_s == 0 and name in LOSSES:
        raise ValueError("time counts from the first sample sent, so nothing can be lost at 0. Start it later.")
    if "for" in given and (length_s == 0) != (kind.length_s == 0):
        raise ValueError("it takes no length. Give the step with size=." if length_s else "give a length above 0.")
    if "every" in given and (every_s <= length_s or every_s < _SHORTEST_PERIOD_S):
        raise ValueError(
            f"it would never pause. Give a LENGTH shorter than every=, itself from {_SHORTEST_PERIOD_S} s."
        )
    return Fault(
        name,
        start_s,
        length_s,
        _number("size", given.get("size", str(kind.size)), kind.bounds, kind.unit),
        every_s,
        tuple(label.strip() for label in given["on"].split("+")) if "on" in given else (),
        _number("hz", given.get("hz", "50"), (1, 1000), "Hz"),
    )


def _round(usual_s: float, duration_s: float) -> float:
    """The usual time, cut to a third of a short recording."""
    return min(usual_s, round(duration_s / 3, 1 if duration_s < 3 else 0))


def _options(name: str, options: list[str]) -> dict[str, str]:
    kind = KINDS[name]
    applies = {"size": kind.unit, "on": kind.on_channels, "hz": name in ("mains", "loose")}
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
    if not (match := _TIME.fullmatch(text.strip())) or (match[1] and match[3]) or len(text) > 20:
        raise ValueError(f"'{text[:40]}' is no time. Write it as 90, 90s, 1.5min or 1:30.")
    return 60 * int(match[1] or 0) + float(match[2]) * _SECONDS_IN[match[3].lower()]


def _number(key: str, text: str, bounds: tuple[float, float], unit: str) -> float:
    try:
        number = float(text.replace("uV", "µV").removesuffix(unit))
    except ValueError:
        number = math.nan
    if not bounds[0] <= number <= bounds[1]:
        raise ValueError(f"give {key}= a number from {bounds[0]:g} to {bounds[1]:g} {unit}.")
    return number
