"""Makes labels distinct, and finds the words in them."""

import re
from collections.abc import Iterable

from monitor.text import printable

_LONGEST_LABEL = 80
_NUMBERED = re.compile(r"(?:ch|chan|channel|col|column|var|signal|data)?[ _.#-]*\d*", re.IGNORECASE)
_EEG_WORD = re.compile(r"eeg|ecog", re.IGNORECASE)


def unique_labels(labels: Iterable[str]) -> list[str]:
    """Make labels printable and distinct: an empty third one becomes `Ch3`, and a second `Fz` becomes `Fz#2`."""
    given = [printable(label).strip()[:_LONGEST_LABEL] for label in labels]
    reserved, taken = set(given), dict[str, None]()
    repeats: dict[str, int] = {}
    for place, label in enumerate(given, 1):
        unique = stem = label or f"Ch{place}"
        while unique in taken or (unique != label and unique in reserved):
            repeats[stem] = repeats.get(stem, 1) + 1
            unique = f"{stem}#{repeats[stem]}"
        taken[unique] = None
    return list(taken)


def words_of(label: str) -> set[str]:
    """Split a label into lower-case words: `HardwareMarker2` has `hardware`, `marker` and `hardwaremarker`."""
    runs = re.findall(r"[^\W\d_]+", label)
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", label)
    return {word.lower() for word in (*runs, *parts)}


def says_eeg(label: str) -> bool:
    return bool(_EEG_WORD.search(label))


def is_only_numbered(label: str) -> bool:
    """Return True for a label that says no more than an empty one, such as `7`, `Ch7` or `column_7`."""
    return bool(_NUMBERED.fullmatch(label.strip()))
