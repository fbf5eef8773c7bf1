"""Reads the names of the cases in a user's table, and matches them to sessions."""

import operator
import re
import unicodedata
from collections.abc import Collection, Sequence

from dsp.errors import InputError
from monitor.study.evaluation.sheet import Sheet

CASE_HEADINGS = ("case", "caseid", "session", "patient", "patientid", "subject", "id", "name", "file")
ANY_CASE = ""
"""Stands for the one case of a table that names none."""


def case_labels(sheet: Sheet, column: int | None) -> list[str]:
    """Return the case that each row names, or `ANY_CASE` if the table has no such column."""
    if column is None:
        return [ANY_CASE] * len(sheet.line_numbers)
    labels = [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in sheet.texts(column)]  # a spreadsheet's 5.0
    if "" in labels:
        raise sheet.cell_error(labels.index(""), column, "Name the case in every row")
    return labels


def find_case(names: Sequence[str], labels: Collection[str], where: str) -> str | None:
    """Return the label that best fits a session: `5`, `Case 05` and `case05_bis.csv` all mean `case05`.

    `names` are the session's: its folder's, then its recording's. `where` names the table, for an error.
    """
    for fits in (operator.eq, _equal_but_for_suffix, _same_number):
        for name in filter(_words, names):
            found = [label for label in labels if fits(_words(name), _words(label))]
            if len(found) > 1:
                raise InputError(
                    f"The session {names[0]} could be {found[0]} or {found[1]} in {where}. "
                    "Name its folder exactly as the case."
                )
            if found:
                return found[0]
    return None


def _words(name: str) -> list[str]:
    """Split a name into lower-case words, and numbers without leading zeros."""
    words = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())
    return [word.lstrip("0") or "0" for word in words]


def _equal_but_for_suffix(name: list[str], label: list[str]) -> bool:
    short, long = sorted((name, label), key=len)
    return bool(short) and long[: len(short)] == short and not _numbers(long[len(short) :])


def _same_number(name: list[str], label: list[str]) -> bool:
    """Return True if one is a bare number, and the other holds that number alone."""
    return any(len(bare) == 1 and _numbers(other) == bare for bare, other in ((name, label), (label, name)))


def _numbers(words: list[str]) -> list[str]:
    return [word for word in words if word.isdigit()]
