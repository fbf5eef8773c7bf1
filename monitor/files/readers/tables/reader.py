"""A text table as a recording. Its rows are parsed once, into a temporary file of numbers."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor.files.readers.common.recording import ChunkedRecording, Loss, time_of_row
from monitor.files.readers.common.series import BATCH_VALUES, Series
from monitor.files.readers.common.storage import Spool, StoredMatrix
from monitor.files.readers.common.timing import find_timing, is_time_column
from monitor.files.readers.tables.cells import DAY_S, Content, content_of, seconds_of_day
from monitor.files.readers.tables.columns import Column, Role, describe, unused_factors
from monitor.files.readers.tables.devices import with_conventions
from monitor.files.readers.tables.exports import as_plain_table
from monitor.files.readers.tables.layout import Layout, find_layout, is_blank, is_comment, split
from monitor.files.readers.tables.lines import as_text, has_guessed_letters, read_lines
from monitor.files.readers.tables.notation import find_notations
from monitor.files.readers.tables.sample_rows import open_sample_rows, sample_places
from monitor.source import InputSettings, Marker, SourceInfo
from monitor.text import printable

_TOP_LINES, _TOP_CHARACTERS, _MIN_TOP_LINES = 1000, 2**20, 20  # the part from which the layout is found
_MIN_HEAD_ROWS = 1024  # enough to know a time column from EEG
_BATCH_CELLS = 2**15
_MAX_FOOTER_LINES = 5
_MAX_MARKERS = 100_000
_MIN_SUSPECT_BLANKS = 10  # fewer empty rows in a run are formatting; more may be lost samples
_PACKET_NUMBERS = 256


def open_table(path: Path, settings: InputSettings) -> ChunkedRecording:
    name, warnings = path.name, list[str]()
    lines = as_plain_table(name, read_lines(path, warnings))
    top = _first_lines(lines)
    layout = find_layout(name, top)
    rows = chain(top[layout.first_line :], lines)
    if sample_places(layout, settings):
        return open_sample_rows(path, layout, rows, settings, warnings)
    description = with_conventions(name, layout, describe(name, layout), warnings)
    warnings += unused_factors(name, layout) if settings.scale == 1 else []
    body = _Body(name, layout, description.columns)
    matrix = body.read(rows)
    n_rows, n_columns = matrix.n_rows, matrix.n_columns
    if n_rows < max(n_columns, 3):
        raise InputError(
            f"{name} has {n_rows} rows of {n_columns} numbers, which is no continuous EEG. "
            "Give a row per sample and a column per channel."
        )
    head = matrix.rows(0, min(n_rows, max(_MIN_HEAD_ROWS, BATCH_VALUES // max(1, n_columns))))
    times, signals = [], []
    for index, column in enumerate(body.columns):
        heading = column.channel.label
        if column.role is Role.TIME_OF_DAY:
            times.append(_series(matrix, index, heading or "time", is_seconds=True))
        elif heading not in settings.channels and is_time_column(heading, head[:, index]):
            times.append(_series(matrix, index, heading))
        else:
            signals.append(index)
    if not signals:
        raise InputError(f"{name} holds times only, and no EEG. Give a table with a column per channel.")
    lost = _lost_packets(_series(matrix, 0, "")) if description.counts_packets else []
    timing = find_timing(name, n_rows, times, description.stated_hz, settings, lost)
    if body.longest_blank_run >= _MIN_SUSPECT_BLANKS and not times:
        warnings.append(
            f"{name} has {body.longest_blank_run} empty rows in a run, skipped. Write NaN for a lost sample."
        )
    if body.has_guessed_letters:
        warnings.append(f"{name} is not UTF-8, so its text is read as Windows-1252. Its numbers are unaffected.")
    info = SourceInfo(name, timing.rate_hz, tuple(body.columns[index].channel for index in signals), path=path)
    markers = [Marker(time_of_row(timing.segments, row, timing.rate_hz), text) for row, text in body.markers]

    def fetch(start: int, stop: int) -> Floats:
        return matrix.rows(start, stop)[:, signals]

    return ChunkedRecording(info, fetch, timing.segments, markers, [*warnings, *body.warnings, *timing.warnings])


def _first_lines(lines: Iterator[str]) -> list[str]:
    top, size = [], 0
    for line in lines:
        top.append(line)
        size += len(line)
        if len(top) >= _TOP_LINES or (size > _TOP_CHARACTERS and len(top) >= _MIN_TOP_LINES):
            break
    return top


def _series(matrix: StoredMatrix, index: int, heading: str, is_seconds: bool = False) -> Series:
    return Series(heading, matrix.rows, index, matrix.n_rows, matrix.n_columns, is_seconds)


def _lost_packets(index: Series) -> list[Loss]:
    """Return the losses that a Cyton's packet index shows. It runs from 0 to 255, in steps of 2 with a Daisy."""
    head = index.head()
    with np.errstate(all="ignore"):
        steps = np.diff(head) % _PACKET_NUMBERS
        step = float(np.median(steps))
        if step not in (1, 2) or np.mean(steps == step) < 0.5 or not _PACKET_NUMBERS - 4 < head.max() < _PACKET_NUMBERS:
            return []
        losses = []
        for start, numbers in index.batches(overlap=1):
            missing = np.diff(numbers) % _PACKET_NUMBERS // step - 1
            losses += [Loss(start + int(row) + 1, float(missing[row])) for row in np.flatnonzero(missing > 0)]
    return losses


class _Body:
    """Parses the rows below the headings: the numbers of `columns`, and the markers by their row."""

    def __init__(self, name: str, layout: Layout, described: Sequence[Column]) -> None:
        self.columns = [column for column in described if column.role not in (Role.MARKERS, Role.IGNORED)]
        self.markers: list[tuple[int, str]] = []
        self.warnings: list[str] = []
        self.longest_blank_run = 0
        self.has_guessed_letters = any(map(has_guessed_letters, layout.headings))
        self._name, self._layout = name, layout
        self._marker_columns = [column.place for column in described if column.role is Role.MARKERS]
        self._last_marks = dict.fromkeys(self._marker_columns, "")
        signals = [column.place for column in self.columns if column.role is Role.SIGNAL]
        others = [column.place for column in self.columns if column.role is Role.OTHER]
        self._notations = find_notations(name, layout, signals, others)
        self._min_cells = max(signals, default=0) + 1
        self._spool, self._n_rows, self._blanks = Spool(), 0, 0
        self._errors: list[str] = []
        self._last_times: dict[int, float] = {}

    def read(self, lines: Iterator[str]) -> StoredMatrix:
        number, size = self._layout.first_line + 1, max(1, _BATCH_CELLS // len(self._layout.contents))
        while batch := list(islice(lines, size)):
            rows = list(split(batch, self._layout.separator))
            numbers = None if self._errors else self._parse_plain(rows)
            if numbers is None:
                numbers = self._parse_each(rows, number)
            else:
                self._blanks = 0
                for row, cells in enumerate(rows if self._marker_columns else (), self._n_rows):
                    self._collect_markers(row, cells)
            self._unwrap_midnight(numbers)
            self._spool.append(numbers.tobytes())
            number, self._n_rows = number + len(batch), self._n_rows + len(numbers)
        if self._errors:
            self.warnings.append(f"The end of {self._name} is left out. {self._errors[0]}.")
        return StoredMatrix(self._spool, 0, np.dtype(np.float64), self._n_rows, len(self.columns))

    def _parse_plain(self, rows: list[list[str]]) -> Floats | None:
        """Parse quickly, if all rows are complete and have plain numbers where numbers belong. Else return None."""
        widths, last = set(map(len, rows)), max((column.place for column in self.columns), default=0)
        if len(widths) > 1 or not last < widths.pop() <= len(self._layout.contents):
            return None
        cells, numbers = list(zip(*rows, strict=True)), np.empty((len(rows), len(self.columns)))
        for index, column in enumerate(self.columns):
            texts: Sequence[str] = cells[column.place]
            try:
                if column.role is Role.TIME_OF_DAY:
                    numbers[:, index] = list(map(seconds_of_day, texts))
                    continue
                joined = "\n".join(texts)
                if "_" in joined or (self._notations[column.place].decimal == "," and "." in joined):
                    return None
                if self._notations[column.place].decimal == ",":
                    texts = joined.replace(",", ".").split("\n")
                numbers[:, index] = list(map(float, texts))
            except ValueError:
                return None
        return numbers

    def _parse_each(self, rows: list[list[str]], first_line: int) -> Floats:
        numbers: list[list[float]] = []
        for line, cells in enumerate(rows, first_line):
            if is_blank(cells):
                self._blanks += 1
                continue
            if is_comment(cells) or self._repeats_headings(cells):
                continue
            try:
                values = self._values(cells)
            except ValueError as error:
                # A cut last row or a footer is harmless, so an error counts only once more samples follow it.
                self._errors.append(f"Line {line} {error}")
                if len(self._errors) <= _MAX_FOOTER_LINES:
                    continue
            if self._errors:
                raise InputError(
                    f"{self._name} cannot be read. {self._errors[0]}. Correct that line, or empty its cell."
                )
            is_marked = self._collect_markers(self._n_rows + len(numbers), cells)
            # Mind Monitor gives each event a row of its own, which is no sample.
            if not (is_marked and sum(bool(cell.strip()) for cell in cells) <= 2 < len(self.columns)):
                numbers.append(values)
            self.longest_blank_run, self._blanks = max(self.longest_blank_run, self._blanks), 0
        return np.array(numbers, dtype=np.float64).reshape(len(numbers), len(self.columns))

    def _repeats_headings(self, cells: Sequence[str]) -> bool:
        headings = self._layout.headings
        return all(cell.strip() == heading for cell, heading in zip(cells, headings, strict=False)) and any(headings)

    def _values(self, cells: Sequence[str]) -> list[float]:
        width = len(self._layout.contents)
        is_note = any(place < len(cells) and cells[place].strip() for place in self._marker_columns)
        has_surplus = any(content_of(cell) is Content.NUMBER for cell in cells[width:])
        if (len(cells) < self._min_cells and not is_note) or (has_surplus and self._min_cells == width):
            raise ValueError(f"has {len(cells)} cells where {width} are expected")
        return [
            self._value(cells[column.place] if column.place < len(cells) else "", column) for column in self.columns
        ]

    def _value(self, cell: str, column: Column) -> float:
        try:
            parse = seconds_of_day if column.role is Role.TIME_OF_DAY else self._notations[column.place].number
            return parse(cell)
        except ValueError:
            if column.role is Role.OTHER:
                return math.nan
            wanted = "time" if column.role is Role.TIME_OF_DAY else "number like the others"
            shown = printable(as_text(cell)).strip()[:40]
            raise ValueError(f"has '{shown}' in column {column.place + 1}, which is no {wanted}") from None

    def _collect_markers(self, row: int, cells: Sequence[str]) -> bool:
        """Keep a row's markers, and return whether it has a marker cell.

        A marker is a cell that differs from the one above it, and is neither empty nor zero.
        """
        is_marked = False
        for place in self._marker_columns:
            cell = cells[place].strip() if place < len(cells) else ""
            is_marked |= bool(cell.strip("0.,"))
            if cell != self._last_marks[place]:
                self._last_marks[place] = cell
                if cell.strip("0.,") and content_of(cell) is not Content.EMPTY and len(self.markers) < _MAX_MARKERS:
                    self.has_guessed_letters |= has_guessed_letters(cell)
                    is_number = content_of(cell) is Content.NUMBER
                    text = cell.replace(",", ".") if is_number else as_text(cell)
                    self.markers.append((row, text.rstrip("0").rstrip(".") if is_number and "." in text else text))
        return is_marked

    def _unwrap_midnight(self, numbers: Floats) -> None:
        for index, column in enumerate(self.columns):
            known = np.flatnonzero(np.isfinite(numbers[:, index])) if column.role is Role.TIME_OF_DAY else ()
            if len(known):
                times = numbers[known, index]
                unwrapped = np.unwrap(np.append(self._last_times.get(index, times[0]), times), period=DAY_S)
                numbers[known, index], self._last_times[index] = unwrapped[1:], unwrapped[-1]
