"""Works out from a table's first lines how it is laid out."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from dsp.errors import InputError
from monitor.files.readers.tables import cells
from monitor.files.readers.tables.cells import Content
from monitor.files.readers.tables.lines import as_text
from monitor.limits import MAX_CHANNELS
from monitor.session.channels.units import is_other_quantity
from monitor.text import printable

_SPACES, _ONE_COLUMN = " ", ""
_VALUES = (Content.NUMBER, Content.TIME)
_MAX_OTHER_COLUMNS = 64  # beside the channels: times, markers and the like
_SEPARATOR_ROWS, _SEPARATOR_COLUMNS, _CONTENT_ROWS = 30, 40, 50  # how much is looked at
_MIN_VALUE_SHARE = 0.1  # of the cells, as a table may have many columns of text
_MIN_SINGLE_VALUE_SHARE = 0.8  # of the lines; leaves room for missing values
_UNIT_CELL = re.compile(r"[\[(]?\W?(?:[uµμmn]?(?:v|s|sec)|(?:micro|milli|nano)?(?:volts?|seconds?)|-)[\])]?", re.I)
_TITLE = re.compile(r"\W*(?:patient|name|subject|sampl\w* ?(?:rate|freq)|fs\b|srate)|.*[:=]", re.I)
_TITLE_FIELDS = re.compile(r"\W*title:.*\bsampling")
_LISTED_LABELS = re.compile(r"\W*(?:labels?|channels|channel names?)\s*:?[:=](.*)", re.I)
_content_of = lru_cache(maxsize=256)(cells.content_of)


@dataclass(frozen=True)
class Layout:
    """A table's separator, what stands above its values, and what each column holds."""

    separator: str
    first_line: int
    """The number of lines above the first row of values."""
    preamble: tuple[str, ...]
    """It may name the patient: take numbers from it, and never show it."""
    headings: tuple[str, ...]
    units: tuple[str, ...]
    contents: tuple[Content, ...]
    sample: tuple[Sequence[str], ...]
    """The first rows of values, column by column."""


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield each line's cells. A quote never reaches past its line, so that a stray one cannot swallow samples."""
    for line in lines:
        if separator == _ONE_COLUMN:
            yield ["nan" if line.strip() == '""' else line.strip().strip('"')]  # how pandas writes a lone NaN
        elif '"' in line and len(line) < csv.field_size_limit():
            line = line.strip().replace("\t", " ") if separator == _SPACES else line.rstrip("\n")
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        else:
            yield line.split() if separator == _SPACES else line.rstrip("\n").split(separator)


def is_comment(row: Sequence[str]) -> bool:
    return bool(row) and row[0].lstrip().startswith(("#", "%", "//")) and _content_of(row[0]) is not Content.EMPTY


def _is_unit(cell: str) -> bool:
    """Return True for a cell that holds a unit of any quantity, or nothing."""
    cell = as_text(cell).strip() or "-"
    return bool(_UNIT_CELL.fullmatch(cell)) or (len(cell) > 1 and is_other_quantity(cell))


def is_blank(row: Sequence[str]) -> bool:
    return not any(as_text(cell).strip() for cell in row)


def find_layout(name: str, lines: Sequence[str]) -> Layout:
    """Return the layout of a table, from its first lines."""
    if all(is_blank([line]) for line in lines):
        raise InputError(f"{name} is empty. Give a recording of continuous EEG.")
    separator = _find_separator(name, lines)
    rows = list(split(lines, separator))
    contents = _column_contents(name, _content_rows(rows))
    first = _first_value_row(rows, contents)
    above = [number for number in range(first) if re.search(r"[^\W_]", as_text(lines[number]))]
    above = [number for number in above if not _is_row_of_zeros([rows[number]], contents)]
    units: Sequence[str] = ()
    if len(above) > 1 and all(map(_is_unit, rows[above[-1]])):
        units = rows[above.pop()]
    header, headings = _find_headings(name, [(number, lines[number]) for number in above], separator, contents)
    if _is_row_of_zeros(rows[first : first + 1], contents):
        first += 1
    if not headings and _has_numbered_headings(rows[first:], contents):
        headings, first = rows[first], first + 1
    # Some writers drop a row's empty last cells, so the headings may name more columns than most rows have.
    named = max((place + 1 for place, heading in enumerate(headings[:MAX_CHANNELS]) if heading.strip()), default=0)
    contents += (Content.EMPTY,) * (named - len(contents))
    width = len(contents)
    body = [_padded(row, width) for row in _content_rows(rows[first:])]
    preamble = tuple(as_text(lines[number]) for number in above if number != header)
    sample = tuple(zip(*body, strict=True)) or ((),) * width
    return Layout(separator, first, preamble, _padded(headings, width), _padded(units, width), contents, sample)


def _content_rows(rows: Iterable[list[str]]) -> list[list[str]]:
    return [row for row in rows if not is_blank(row) and not is_comment(row)]


def _padded(row: Sequence[str], width: int) -> tuple[str, ...]:
    return (*(cell.strip() for cell in row[:width]), *[""] * (width - len(row)))


def _find_separator(name: str, lines: Sequence[str]) -> str:
    """Return the first separator that cuts the last lines into values and leaves none of them joined."""
    filled = [line for line in lines if re.search(r"\d", line) and not is_comment([line])]
    tail = filled[len(filled) // 2 :][-_SEPARATOR_ROWS:]

    def value_share(separator: str) -> float:
        rows = list(split(tail, separator))
        is_used = sum(len(row) > 1 for row in rows) > len(tail) / 2
        found = [_content_of(cell) in _VALUES for row in rows for cell in row[:_SEPARATOR_COLUMNS] if cell.strip()]
        return sum(found) / max(1, len(found)) if is_used else 0.0

    # A semicolon, tab or bar is never part of a number, so any value between them settles it.
    for separator in ";\t|":
        if value_share(separator) > _MIN_VALUE_SHARE:
            return separator
    separator = max((",", _SPACES), key=value_share)
    n_single = sum(_content_of(cell) in _VALUES for (cell,) in split(tail, _ONE_COLUMN))
    is_single = n_single > _MIN_SINGLE_VALUE_SHARE * len(tail)
    if not value_share(separator) or (is_single and (separator == _SPACES or _is_decimal_comma(name, lines, tail))):
        return _ONE_COLUMN
    return separator


def _is_decimal_comma(name: str, lines: Sequence[str], tail: Sequence[str]) -> bool:
    """Return whether lines such as 12,5 are one number each, and not two."""
    top = _content_rows(split(lines, ","))
    above = [row for row in top[: len(top) // 2 + 1] if _content_of(row[0]) is Content.TEXT]
    if above:
        return sum(bool(cell.strip()) for cell in above[-1]) == 1
    if any(re.match(r"\s*(?:-0,|-?\d+,0\d)", line) for line in lines):
        return True
    if any("." in line for line in tail):
        return False
    raise InputError(
        f"{name} is ambiguous: '{printable(tail[-1].strip())[:40]}' may be two columns, or one with a decimal comma. "
        "Add a first line that names the columns."
    )


def _column_contents(name: str, rows: Sequence[Sequence[str]]) -> tuple[Content, ...]:
    tail = rows[len(rows) // 2 :][-_CONTENT_ROWS:]
    width = Counter(map(len, tail)).most_common(1)[0][0] if tail else 0
    if width > MAX_CHANNELS + _MAX_OTHER_COLUMNS:
        raise InputError(
            f"{name} has {width} columns, and the limit is {MAX_CHANNELS} channels. "
            "If each row is a channel, transpose it: give a row per sample."
        )
    contents = []
    for column in range(width):
        found = Counter(_content_of(row[column]) for row in tail if column < len(row))
        del found[Content.EMPTY]
        contents.append(found.most_common(1)[0][0] if found else Content.EMPTY)
    if Content.NUMBER not in contents:
        raise InputError(f"{name} holds no columns of numbers. Give a table of EEG with a row per sample.")
    return tuple(contents)


def _first_value_row(rows: Sequence[Sequence[str]], contents: Sequence[Content]) -> int:
    """Return the index of the first row of values."""
    columns = [column for column, content in enumerate(contents) if content in _VALUES]

    def share(row: Sequence[str], *wanted: Content) -> float:
        found = [_content_of(row[column]) for column in columns if column < len(row)]
        return 0.0 if is_comment(row) else sum(content in wanted for content in found) / len(columns)

    full = (number for number, row in enumerate(rows) if share(row, *_VALUES) == 1)
    some = (number for number, row in enumerate(rows) if share(row, *_VALUES) and not share(row, Content.TEXT))
    first = next(full, None)
    first = next(some, len(rows)) if first is None else first
    # Rows with a missing or mistyped value may come first. They are values too, and never headings or a title.
    for number in reversed(range(first)):
        row = rows[number]
        is_values = share(row, *_VALUES) >= 0.5 or (share(row, *_VALUES) > 0 and not share(row, Content.TEXT))
        is_gap = share(row, Content.EMPTY) == 1 and any(re.search("[a-z]", cell, re.I) for cell in row)
        is_text = bool(row) and _content_of(row[0]) is Content.TEXT
        is_tagged = is_text and is_values and contents[0] is Content.TEXT and len(columns) > 2  # as in `ch1:`
        if is_text and ((_TITLE.match(row[0]) and not is_tagged) or (len(row) > 1 and _counts_up(row[1:]))):
            break
        if is_text and len(row) == 1 == len(contents) and number == first - 1 > 0 and not is_comment(row):
            is_values = bool(re.search(r"\d[.,]\d\d", row[0]))
        if is_values or (is_gap and all(_content_of(cell) is Content.EMPTY for cell in row)):
            first = number
        elif not is_blank(row):
            break
    return first


def _is_row_of_zeros(rows: Sequence[Sequence[str]], contents: Sequence[Content]) -> bool:
    """Return True for a row with 0 even for the time, as OpenBCI's GUI has written in place of headings."""
    has_time = Content.TIME in contents
    return has_time and any(
        len(row) > 2 and all(re.fullmatch(r"\s*0(?:\.0*)?\s*", cell) for cell in row) for row in rows
    )


def _counts_up(row: Sequence[str]) -> bool:
    numbers = [cell.strip() for cell in row]
    return any(numbers == [str(start + place) for place in range(len(row))] for start in (0, 1))


def _has_numbered_headings(rows: Sequence[Sequence[str]], contents: Sequence[Content]) -> bool:
    """Return whether the first row is 0,1,2…, as pandas heads unnamed columns."""
    if len(rows) < 2 or len(contents) < 2:
        return False
    return _counts_up(rows[0][1:] if not rows[0][0].strip() else rows[0]) and not _counts_up(rows[1])


def _find_headings(
    name: str, above: Sequence[tuple[int, str]], separator: str, contents: Sequence[Content]
) -> tuple[int | None, Sequence[str]]:
    """Return the number and the cells of the nearest line above the values that has a cell for each column."""
    needed = max(column for column, content in enumerate(contents) if content in _VALUES) + 1
    for number, line in reversed(above):
        if _TITLE_FIELDS.match(line):  # Emotiv's, which may list the labels
            if labels := re.search(r"\blabels: *([^,]+)", line):
                return None, labels[1].split()
            continue
        is_remark = is_comment([line])
        bare = re.sub(r'^\s*("?)[#%/]+ *', r"\1", line) if is_remark else line
        row = next(split([bare], separator))
        if separator == _SPACES and len(row) > len(contents):
            row = re.split(r"\s{2,}|\s(?![(\[])" if "  " not in bare.strip() else r"\s{2,}", bare.strip())
        filled = [cell for cell in row if cell.strip()]
        is_title = (len(filled) == 1 and needed > 2) or (len(filled) <= 2 and _TITLE.match(bare) and needed <= 2)
        is_title = is_title and not (len(row) > 1 and contents[0] is Content.TEXT)
        if is_title or len(filled) == 1 == len(row) < needed or (is_remark and needed == 1 and " " in bare.strip()):
            continue
        if len(row) >= needed and is_blank(row[len(contents) :]):
            return number, row
        if is_remark:
            continue
        if len(row) == len(contents) - 1 and line.lstrip().startswith('"'):
            return number, ["", *row]  # R names every column but that of the row numbers
        if len(row) > len(contents) and separator != _SPACES:
            return number, row
        cause = "If the commas are decimal marks, save it with semicolons" if separator == "," else "Name each once"
        raise InputError(f"Line {number + 1} of {name} names {len(row)} columns, but the rows have {needed}. {cause}.")
    listed = (found[1].replace(",", " ").split() for _, line in above if (found := _LISTED_LABELS.match(as_text(line))))
    return None, next((labels for labels in listed if len(labels) == len(contents)), ())
