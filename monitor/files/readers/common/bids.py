"""The tables that BIDS keeps beside a recording: `channels.tsv`, `electrodes.tsv` and `events.tsv`."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dsp.labels import listing
from monitor.files.readers.common.channels import mark_bad
from monitor.limits import MAX_DESCRIPTION_BYTES
from monitor.source import Channel, Marker, in_metres
from monitor.text import printable

_Row = dict[str, str]
_TEXT_COLUMNS = ("trial_type", "value", "stim_type", "description")
_BIDS_FOLDER = re.compile(r"i?eeg|(?:sub|ses)-.+")
_SAME_TIME_S = 0.02
"""A converter writes each annotation into both the recording and the table, rounded to a sample."""


def with_bids_channels(path: Path, channels: Sequence[Channel], warnings: list[str]) -> list[Channel]:
    """Return the channels with the tables' types, bad marks and positions, and units where the header has none."""
    rows = {row.get("name", ""): row for row in _read_table(path, "channels", warnings)}
    described = [
        replace(each, kind=row.get("type") or each.kind, unit=each.unit or row.get("units", ""))
        for each, row in ((channel, rows.get(channel.label, {})) for channel in channels)
    ]
    contacts = _read_table(path, "electrodes", warnings) if path.stem.endswith("_ieeg") else []
    # A picture's pixels have no z.
    places = in_metres([[_number(({"z": "0"} | row).get(axis, "")) for axis in "xyz"] for row in contacts])
    positions = {row.get("name"): place for row, place in zip(contacts, places, strict=True)}
    if unread := [row.get("name", "") for row, place in zip(contacts, places, strict=True) if "x" in row and not place]:
        warnings.append(f"The electrodes.tsv of {path.name} has no usable position for {printable(listing(unread))}.")
    described = [replace(each, position=positions.get(each.label) or each.position) for each in described]
    return mark_bad(described, {name for name, row in rows.items() if row.get("status", "").lower() == "bad"}, warnings)


def with_bids_events(path: Path, markers: Sequence[Marker], warnings: list[str]) -> list[Marker]:
    """Return the recording's own markers, and those of the table that they do not already hold."""
    own: dict[str, list[float]] = {}
    for marker in markers:
        own.setdefault(marker.text.rpartition("/")[2], []).append(marker.time)
    added = []
    for row in _read_table(path, "events", warnings):
        onset_s, text = _number(row.get("onset", "")), next(filter(None, map(row.get, _TEXT_COLUMNS)), "event")
        if not any(abs(onset_s - time_s) < _SAME_TIME_S for time_s in own.get(text.rpartition("/")[2], ())):
            added.append(Marker(onset_s, text, _number(row.get("duration", ""))))
    if any(math.isnan(marker.time) for marker in added):
        warnings.append(f"Some rows of the events.tsv of {path.name} are left out. Give each an onset, in seconds.")
    return [*markers, *added]


def _find_table(path: Path, suffix: str) -> Path | None:
    """Return the nearest table, here or above, whose name has no part that the recording's lacks."""
    *entities, kind = path.stem.split("_")
    if kind not in ("eeg", "ieeg") or not entities:
        return None
    for folder in path.absolute().parents:
        tables = (each for each in folder.glob(f"*{suffix}.tsv") if each.stem.rpartition("_")[2] == suffix)
        if fitting := [each for each in tables if _entities_of(each) <= {*entities} and each.is_file()]:
            return max(sorted(fitting), key=lambda table: table.stem.count("_"))
        if not _BIDS_FOLDER.fullmatch(folder.name):
            break
    return None


def _entities_of(table: Path) -> set[str]:
    """Return the parts of a table's name, but for the space that only the electrodes' has."""
    return {part for part in table.stem.split("_")[:-1] if not part.startswith("space-")}


def _read_table(path: Path, suffix: str, warnings: list[str]) -> list[_Row]:
    """Return the table's rows without their empty cells; none if there is no table."""
    if (table := _find_table(path, suffix)) is None:
        return []
    try:
        if table.stat().st_size > MAX_DESCRIPTION_BYTES:
            raise csv.Error
        stored = table.read_bytes()
        text = stored.decode("utf-16" if stored[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
        lines = filter(str.strip, text.splitlines())  # read one by one, so that a stray quote swallows no row
        headings, *rows = (next(csv.reader([line], delimiter="\t")) for line in lines)
        if ("onset" if suffix == "events" else "name") not in (headings := [cell.strip().lower() for cell in headings]):
            raise csv.Error
    except (csv.Error, ValueError):
        warnings.append(f"{table.name} is not used, as it is no BIDS table of under 4 MiB. Give it headings, and tabs.")
        return []
    cells = (zip(headings, map(str.strip, row), strict=False) for row in rows)
    return [{key: cell for key, cell in row if cell not in ("", "n/a")} for row in cells]


def _number(cell: str) -> float:
    try:
        return float(unicodedata.normalize("NFKC", cell).replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan
