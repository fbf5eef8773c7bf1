"""Parses units as devices and files spell them."""

import math
import re
import unicodedata

from monitor.source import Channel

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "mikro": 1.0, "mu": 1.0, "mc": 1.0}
_PREFIXES |= {"n": 1e-3, "nano": 1e-3, "p": 1e-6, "pico": 1e-6}
# "µ" after a wrong code page: UTF-8 or Shift JIS read as Latin-1, DOS, or a byte that was lost.
_PREFIXES |= dict.fromkeys(("âμ", "î1⁄4", "\x83ê", "æ", "\ufffd", "?"), 1.0)
_VOLTAGE = re.compile(r"(.*?)[ _-]?(?:v|volts?)")
_FACTOR = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?[*x×]? ?(?=[^\W\d])")
_COUNTS = re.compile(r"(?:adc?[ _]?)?(?:counts?|units?)|adc|adu|lsb|bits?|raw|digital")
_UNSTATED = re.compile(r"[-?.\s]*|unknown|none|n/?a|null|nan|a\.?u\.?|arbitrary|unitless|emotiv")
_OTHER_QUANTITY = re.compile(
    r"(?:milli|m)?gs?|m/s.*|(?:deg|°|rad).*|dps|[cfk]|celsius|%|percent|bpm|/min|1/min|mmhg|cmh2o|k?pa|mbar|m?l(?:/.*)?"
    r"|[uμm]?s|sec(?:onds?)?|hz|db|k?ohms?|[uμnf]?t|[cm]?m|pixels?|bool(?:ean)?|integer|u?int\d+|counts \(decimal"
    r"|.*v(?:\^?2|²).*"
)


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip("[]() \t\r\n").lower()


def microvolts_per(unit: str) -> float | None:
    """Return the µV in one of this unit, or None if it is no voltage.

    A whole number is a power of ten of volts, as in mne-lsl. A unit may begin with a factor, as `0.1 µV` does.
    """
    plain = _plain(unit)
    if re.fullmatch(r"0|-(?:[1-9]|1[0-2])", plain):
        return float(10.0 ** (int(plain) + 6))
    voltage = _VOLTAGE.fullmatch(without_factor(plain))
    factor = float(found[1]) if (found := _FACTOR.match(plain)) else 1.0
    return factor * _PREFIXES[voltage[1]] if voltage and voltage[1] in _PREFIXES and 0 < factor < math.inf else None


def without_factor(unit: str) -> str:
    return unit[found.end() :] if (found := _FACTOR.match(unit)) else unit


def is_counts(unit: str) -> bool:
    return bool(_COUNTS.fullmatch(_plain(unit)))


def is_unstated(unit: str) -> bool:
    return bool(_UNSTATED.fullmatch(_plain(unit)))


def is_other_quantity(unit: str) -> bool:
    """Whether the unit is known to measure something that is no voltage."""
    return bool(_OTHER_QUANTITY.fullmatch(_plain(unit)))


def stated_factor(channel: Channel) -> float | None:
    """Return the µV in one of a channel's numbers, if its description tells."""
    factor = microvolts_per(channel.unit)
    if factor is None and channel.conversion and math.isfinite(channel.conversion):
        return channel.conversion
    return factor
