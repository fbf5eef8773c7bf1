"""Small tables of text and numbers, read whole."""

from dataclasses import dataclass
from pathlib import Path

from dsp.errors import InputError
from monitor.readers.blocks import blaming
from monitor.readers.tables.cells import Evidence, Notation
from monitor.readers.tables.layout import is_blank, is_comment, split
from monitor.readers.tables.lines import as_text, read_lines

_LARGEST_BYTES = 64 * 2**20


@dataclass(frozen=True)
class SmallTable:
    rows: list[tuple[int, list[str]]]
    """Each line's number and its stripped cells: titles and headings too, but no empty line or comment."""
    notation: Notation


def read_small_table(path: Path) -> SmallTable:
    with blaming(path.name):
        if path.stat().st_size > _LARGEST_BYTES or path.suffix.lower() == ".gz":
            raise InputError(
                f"{path.name} is packed, or over {_LARGEST_BYTES // 2**20} MiB. Give a plain, small table."
            )
        lines = list(read_lines(path, []))
    filled = [line for line in lines if line.strip()][-50:]
    shared = (each for each in ";\t|" if sum(len(row) > 1 for row in split(filled, each)) > len(filled) / 2)
    separator = next(shared, ",")
    rows = [
        (number, [as_text(cell).strip() for cell in row])
        for number, row in enumerate(split(lines, separator), 1)
        if not is_blank(row) and not is_comment(row) and not lines[number - 1].lower().startswith("sep=")
    ]
    decimal = Evidence.of(cell for _, row in rows[:1000] for cell in row).decimal
    return SmallTable(rows, Notation(decimal or ("," if separator == ";" else ".")))
