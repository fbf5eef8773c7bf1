"""Rewrites the text exports of LabChart and AcqKnowledge as plain tables, with names and units in the headings.

Each line gives one line, so that an error still names the right one.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice, pairwise, zip_longest
from typing import NamedTuple, Self

from dsp.errors import InputError
from monitor.files.readers.common.recording import JOIN_MARKERS, MAX_GAP_S
from monitor.files.readers.tables.cells import DAY_S
from monitor.files.readers.tables.layout import split
from monitor.files.readers.tables.lines import as_text
from monitor.limits import MAX_CHANNELS

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_UNITS_S = {"": 1.0, "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6}
_LABCHART_START = re.compile(r'"?Interval="?\s*?(?P<separator>[\t;,])')
_LABCHART_KEY = re.compile(r'"?([A-Za-z]+)="?')
_INTERVAL = re.compile(rf"\W*({_NUMBER}) ?([mµμu]?)s(?:ec/sample)?\b", re.IGNORECASE)
_COMMENT = re.compile(r"#(?:\*|-?\d+) ")
_N_CHANNELS = re.compile(r'"?(\d{1,4}) channels?\W*')
_MAX_TITLE_LINES = 12


def as_plain_table(name: str, lines: Iterator[str]) -> Iterator[str]:
    """Return the lines of such an export as a plain table's, and any other's as they are."""
    top = list(islice(lines, _MAX_TITLE_LINES))
    lines = chain(top, lines)
    if start := next(filter(None, map(_LABCHART_START.match, top)), None):
        return _labchart(name, lines, start["separator"])
    for number, (line, following) in enumerate(pairwise(top)):
        if "/sample" in line and _INTERVAL.match(as_text(line)) and (count := _N_CHANNELS.fullmatch(following)):
            return _acqknowledge(lines, number, min(int(count[1]), MAX_CHANNELS))
    return lines


def _interval_s(text: str) -> float:
    found = _INTERVAL.match(as_text(text))
    return _float(found[1]) * _UNITS_S[found[2].lower()] if found else math.nan


def _float(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _row(cells: Sequence[str]) -> str:
    return "\t".join(cell.strip().replace("\t", " ").replace('"', "'") for cell in cells) + "\n"


def _headings(titles: Sequence[str], units: Sequence[str]) -> list[str]:
    pairs = zip_longest(titles, units[: len(titles)])
    return [f"{title} [{unit}]" if unit else title for title, unit in pairs]


def _acqknowledge(lines: Iterator[str], n_titles: int, n_channels: int) -> Iterator[str]:
    """After the interval and the count come each channel's name and unit, a row CH1, CH2 …, and a row of lengths."""
    header = [line.strip(' \t\n;,"') for line in islice(lines, n_titles + 2 + 2 * n_channels)][n_titles:]
    numbered = next(lines, "")
    separator = next((each for each in "\t;," if each in numbered), "\t")
    first = int(not numbered.lstrip('"').upper().startswith("CH"))  # its column of times is rounded, and not needed
    yield from ["\n"] * (n_titles + 1 + 2 * n_channels)
    yield f"# sampling rate: {1 / (_interval_s(header[0]) or math.nan):.9g} Hz\n"
    yield _row(_headings(header[2::2], header[3::2]))
    for number, cells in enumerate(split(lines, separator)):
        values = cells[first : first + n_channels]
        is_lengths = number == 0 and (not cells[0].strip() if first else all(each.strip().isdigit() for each in values))
        yield "\n" if is_lengths else _row(values)


class _Block(NamedTuple):
    """What the lines above one block of a LabChart export say."""

    headings: list[str]
    interval_s: float
    clock_s: float

    @classmethod
    def of(cls, name: str, header: Mapping[str, list[str]]) -> Self:
        titles, (interval, clock) = (
            header.get("ChannelTitle", []),
            ("".join(header.get(key, [])[:1]) for key in ("Interval", "ExcelDateTime")),
        )
        if not (titles and _interval_s(interval) > 0):
            raise InputError(f"{name} lacks LabChart's Interval= or ChannelTitle=. Export it with its block header.")
        stated = zip_longest(header.get("UnitName", []), header.get("Range", []), fillvalue="")
        units = [unit.strip("*") or limit.rpartition(" ")[2] for unit, limit in stated]
        return cls(_headings(titles, units), _interval_s(interval), DAY_S * _float(clock))


def _labchart(name: str, lines: Iterator[str], separator: str) -> Iterator[str]:
    """Each block has lines such as `ChannelTitle=`, and times of its own. A comment follows its row's values."""
    header: dict[str, list[str]] = {}
    block, row, first_row, first_s, n_leading, join = None, 0, 0, math.nan, 0, ""
    for cells in split(lines, separator):
        while cells and not cells[-1].strip():
            cells.pop()
        if key := cells and _LABCHART_KEY.fullmatch(cells[0].strip()):
            header[key[1]] = [cell.strip() for cell in cells[1:]]
        if key or not cells or not (header or block):
            if block or not key or len(header) > 1:  # the row of headings takes one line's place
                yield "\n"
            continue
        n_values = next((place for place, cell in enumerate(cells) if _COMMENT.match(cell)), len(cells))
        if header or not block:
            before, block, header = block, _Block.of(name, header), {}
            if not before:
                yield _row(["time (s)", *block.headings, "comment"])
            elif before[:2] != block[:2]:
                raise InputError(
                    f"The blocks of {name} differ in their channels, units or rate. Export each by itself."
                )
            elif (
                -1
                < (n_missing := (block.clock_s - before.clock_s) / block.interval_s - (row - first_row))
                < MAX_GAP_S / block.interval_s
            ):
                row += max(0, round(n_missing))
            else:
                join = JOIN_MARKERS[0]
            first_row, n_leading = row, max(0, n_values - len(block.headings))
            first_s = _float(cells[n_leading - 1]) if n_leading else math.nan
        # Its own times are rounded, so they count only where rows are missing.
        stated = first_row + (_float("".join(cells[n_leading - 1 : n_leading])) - first_s) / block.interval_s
        row = round(stated) if row + 1.5 < stated < math.inf else row
        values = cells[n_leading:n_values] + [""] * (len(block.headings) - n_values + n_leading)
        yield _row([f"{row * block.interval_s:.9f}", *values, _COMMENT.sub("", " ".join(cells[n_values:])) or join])
        row, join = row + 1, ""
