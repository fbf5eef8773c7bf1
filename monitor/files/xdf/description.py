"""A stream's description: the XML that LSL sends and XDF stores."""

import math
import re
from typing import Protocol
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from dsp.errors import InputError
from monitor.files.xdf.encoding import NUMBER_FORMATS, STRING
from monitor.limits import MAX_CASE_S, MAX_CHANNELS, MAX_DESCRIPTION_BYTES
from monitor.session.channels.kinds import INTRACRANIAL_TYPES
from monitor.session.channels.units import microvolts_per
from monitor.source import Anchor, Channel, SourceInfo, in_metres
from monitor.text import printable

MAX_DEPTH = 50  # writing XML recurses
_MIN_HEAD_RADIUS_M, _MAX_HEAD_RADIUS_M = 0.03, 0.2

# liblsl passes on control characters, raw or by number, although XML forbids them.
_FORBIDDEN = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|&#0*(?:[0-8]|1[124-9]|2[0-9]|3[01]);",
)


class Described(Protocol):
    """A stream whose description is known: live, or in a file."""

    info: SourceInfo
    sample_format: str


def difference(new: Described, old: Described) -> str | None:
    """Say why the samples of `new` cannot continue those of `old`; None if they can."""
    if len(new.info.channels) != len(old.info.channels):
        return f"{len(new.info.channels)} channels instead of {len(old.info.channels)}"
    if not math.isclose(new.info.rate_hz, old.info.rate_hz, rel_tol=1e-9):
        return f"a rate of {new.info.rate_hz:g} Hz instead of {old.info.rate_hz:g}"
    if new.sample_format != old.sample_format:
        return f"{new.sample_format} samples instead of {old.sample_format}"
    for what in ("label", "kind", "unit", "conversion"):
        for now, before in zip(new.info.channels, old.info.channels, strict=True):
            if getattr(now, what) != getattr(before, what):
                shown = (printable(repr(getattr(channel, what)))[:40] for channel in (now, before))
                return f"other channel {'type' if what == 'kind' else what}s ({' instead of '.join(shown)})"
    return None


def parse_description(xml: str | bytes) -> SourceInfo:
    """Return what a stream declares, with a `Channel` for each that it sends. An irregular stream's rate is 0."""
    root = parse_xml(xml)
    name = _text(root, "name")
    count, rate_hz = _number(root, "channel_count"), _number(root, "nominal_srate")
    if count is None or not count.is_integer() or not 1 <= count <= MAX_CHANNELS:
        raise InputError(
            f"Stream {name[:80]!r} declares {_text(root, 'channel_count')[:20] or 'no'} channels. "
            f"Give it between 1 and {MAX_CHANNELS}."
        )
    entries = root.findall("desc/channels/channel") or root.findall("desc/channel")
    entries = entries[: int(count)]
    coordinates, kinds = [*map(_coordinates, entries)], {_text(each, "type").lower() for each in (root, *entries)}
    places = in_metres(coordinates) if kinds & INTRACRANIAL_TYPES else [_on_scalp(*each) for each in coordinates]
    channels = list(map(_channel, entries, places))
    channels += [Channel("")] * (int(count) - len(channels))
    return SourceInfo(
        name, max(rate_hz or 0.0, 0.0), tuple(channels), kind=_text(root, "type"), source_id=_text(root, "source_id")
    )


def parse_sample_format(xml: str | bytes) -> str:
    """Return the format of a stream's samples. Refuse one that XDF does not know."""
    root = parse_xml(xml)
    if (sample_format := _text(root, "channel_format")) not in (*NUMBER_FORMATS, STRING):
        raise InputError(
            f"Stream {_text(root, 'name')[:80]!r} has the sample format {sample_format[:20]!r}. "
            f"Send one of {', '.join(NUMBER_FORMATS)} or {STRING}."
        )
    return sample_format


def parse_anchor(file_header: bytes) -> Anchor | None:
    """Return where in its case a file begins, if it continues one."""
    root = parse_xml(file_header)
    time_s, stamp = _number(root, "after_s"), _number(root, "after_stamp")
    return Anchor(time_s, math.nan if stamp is None else stamp) if time_s and 0 < time_s < MAX_CASE_S else None


def parse_xml(xml: str | bytes) -> Element:
    """Parse untrusted XML: bounded in size and depth, with no entity to expand or fetch."""
    if len(xml) > MAX_DESCRIPTION_BYTES:
        raise InputError(
            f"A stream's description is over {MAX_DESCRIPTION_BYTES >> 20} MB. Have the sender shorten it."
        )
    text = _FORBIDDEN.sub(" ", xml if isinstance(xml, str) else xml.decode(errors="replace")).strip()
    if "<!DOCTYPE" in text:
        raise InputError("A stream's description declares a document type. Have the sender write plain XML.")
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"A stream's description is not valid XML ({error}). Check the sender.") from None
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for parent in level for child in parent]
    for element in level:
        element.clear()
    return root


def _channel(entry: Element, position: tuple[float, float, float] | None) -> Channel:
    unit, factor = _text(entry, "unit") or _text(entry, "units"), _number(entry, "scaling_factor")
    is_scaled = factor and factor > 0 and factor != 1
    return Channel(
        label=_text(entry, "label") or _text(entry, "name"),
        kind=_text(entry, "type"),
        unit=f"{factor:.9g} {unit}" if is_scaled and microvolts_per(f"1 {unit}") else unit,
        conversion=_number(entry, "conversion") or (factor if is_scaled else None),
        position=position,
    )


def _coordinates(entry: Element) -> tuple[float, ...]:
    """Return a channel's position in its sender's unit, or NaN."""
    for paths in (("location/X", "location/Y", "location/Z"), ("loc/R0x", "loc/R0y", "loc/R0z")):
        if len(found := tuple(value for path in paths if (value := _number(entry, path)) is not None)) == len(paths):
            return found
    return (math.nan,) * 3


def _on_scalp(x: float, y: float, z: float) -> tuple[float, float, float] | None:
    """Return the position in metres. Senders use mm, cm or m, and only one of those fits a head."""
    for to_metres in (1e-3, 1e-2, 1.0):
        if _MIN_HEAD_RADIUS_M <= math.hypot(x, y, z) * to_metres <= _MAX_HEAD_RADIUS_M:
            return x * to_metres, y * to_metres, z * to_metres
    return None


def _text(parent: Element, path: str) -> str:
    return printable(parent.findtext(path) or "").strip()


def _number(parent: Element, path: str) -> float | None:
    try:
        value = float(_text(parent, path).replace(",", "."))  # some senders write their locale's decimal mark
    except ValueError:
        return None
    return value if math.isfinite(value) else None
