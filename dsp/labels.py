"""The one parser of channels' labels: scalp sites, numbered contacts, and sides of the head."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

_ROWS = r"fp|af[pf]?|f(?:f[ct]|cc?|tt?)?|c(?:cp|pp?)?|t(?:tp|pp?)?|p(?:po|oo?)?|oi?|i|n"
_PLACE = r"z|10|[1-9]"
_SITE = re.compile(
    r"(?:.*?/(?=\w))??(?:(?:eeg|ch|chan|channel)? ?\d+[ ._:]+)?"  # a device's name, or the channel's number
    rf"(?:({_ROWS})({_PLACE})(h?)|([am])([12]))"
    rf"(?:(?:{_ROWS})(?:{_PLACE})|[am][12]|ref)?(?![a-z\d']|[._]\d)"  # a reference may follow with no dash
)
_FRONTAL_ROWS, _EAR_ROWS = ("fp", "afp", "af", "aff", "f"), ("a", "m")
_CONTACT = re.compile(r"(.*?)[ _.-]*(\d{1,6})\+?")
_REFERENCE_OR_REMARK = re.compile(r"(?<=[\d+]) ?- ?[^\W\d].*|\s*\(.*")
_SIDE_WORD = re.compile(r"(?<![a-z])(?:(l|left)|r|right)(?![a-z])", re.IGNORECASE)
_RUN = {1, 2, 3, 4}
"""With these numbers, one letter may be a strip as well as a row of a cap."""
_MAX_IN_DOUBT_PER_SITE = 4


class Site(NamedTuple):
    """A place in the 10-05 system, such as Fp1, or an ear."""

    row: str
    """In lower case."""
    number: int
    """Odd on the left, even on the right, and 0 on the midline."""
    half: str = ""
    """`h` for a site half-way to the next."""

    @property
    def name(self) -> str:
        return f"{self.row}{self.number or 'z'}{self.half}"

    @property
    def is_frontal(self) -> bool:
        return self.row in _FRONTAL_ROWS

    @property
    def mirror(self) -> "Site | None":
        """The same place on the other side of the scalp; None for the midline and the ears."""
        is_on_a_side = self.number and self.row not in _EAR_ROWS
        return self._replace(number=self.number + (1 if self.number % 2 else -1)) if is_on_a_side else None


class Contact(NamedTuple):
    """A numbered contact: G12 is number 12 of the electrode `g`."""

    electrode: str
    number: int


def short(label: str) -> str:
    """Strip a label of padding dots, a leading `EEG` and a trailing `-Ref`."""
    label = re.sub(r"(?i)^(?:eeg|raw|pol)[ ._:-]+", "", label.strip())
    return re.sub(r"(?i)[ _-]+(?:ref|le|avg?|ar)$", "", label.rstrip(". "))


def bare(label: str) -> str:
    """Return a label in the form in which labels are compared."""
    return short(label).casefold()


def remark_of(label: str) -> str:
    """Return what a label has in brackets, in lower case: SedLine's `EEG L1(Fp1)` has `fp1`."""
    found = re.search(r"\((\w+)\)", label)
    return found[1].casefold() if found else ""


def site_named(label: str) -> Site | None:
    """Return the site that a label would name by itself. A second one, as in `C3-Fz`, is the reference."""
    if not (found := _SITE.match(bare(label)) or _SITE.match(remark_of(label))):
        return None
    row, place, half, ear, side = found.groups()
    return Site(ear, int(side)) if ear else Site(row, 0 if place == "z" else int(place), half)


def contact_named(label: str) -> Contact | None:
    """Return the electrode and the number in a label, or those of the first contact of a pair."""
    found = _CONTACT.fullmatch(_REFERENCE_OR_REMARK.sub("", bare(label)))
    return Contact(found[1], int(found[2])) if found else None


def electrodes_of(labels: Iterable[str]) -> dict[str, dict[int, str]]:
    """Group labels by their electrode, each by its number. Of two with the same number, the first counts."""
    electrodes: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for label in labels:
        if contact := contact_named(label):
            electrodes[contact.electrode].setdefault(contact.number, label)
    return dict(electrodes)


def sites_of(labels: Sequence[str]) -> dict[str, Site]:
    """Return the site of each label that names one, judged among all the labels of its recording.

    C3 is no site beside C17: both are numbered contacts. F1 to F6 are sites only among others that can be nothing
    else, such as Fz and Fp1. Alone, or beside a grid, they are a strip.
    """
    sites = {label: site for label in labels if (site := site_named(label))}
    runs = {name: {*each.values()} for name, each in electrodes_of(labels).items() if each.keys() >= _RUN}
    named_otherwise = {label for label, site in sites.items() if site.name == remark_of(label)}
    contacts = {label for run in runs.values() if not run <= sites.keys() for label in run} - named_otherwise
    in_doubt = {label for run in runs.values() for label in run} - contacts - named_otherwise
    n_certain = len(sites.keys() - contacts - in_doubt)
    is_cap = n_certain > len(contacts) / 2 and _MAX_IN_DOUBT_PER_SITE * n_certain >= len(in_doubt)
    return {label: site for label, site in sites.items() if label not in contacts and (is_cap or label not in in_doubt)}


def are_pairs(labels: Sequence[str]) -> bool:
    """Return True if most labels name bipolar pairs, as Fp1-F7 and F7-T7 do. Fp1-A1 only names a reference."""
    halves = (re.fullmatch(r"([^-]*[^\W\d][^-]*?) ?- ?([^-#]+)(?:[-#]\d+)?", bare(label)) for label in labels)
    seconds = [each[2] for each in halves if each and (site_named(each[1]) or contact_named(each[1]))]
    return 2 * len(seconds) > len(labels) and len(set(seconds)) > max(2, len(seconds) / 4)


class Sides(NamedTuple):
    """The indices of the channels on each side of the head."""

    left: list[int]
    right: list[int]
    pairs: list[tuple[int, int]]
    """Left and right channels that mirror each other."""


def sides_of(labels: Sequence[str], sites: Mapping[str, Site]) -> Sides | None:
    """Sort channels by their site's number, or by an L, R, Left or Right. Return None unless both sides have one."""
    left: dict[object, int] = {}
    right: dict[object, int] = {}
    for index, label in enumerate(labels):
        if site := sites.get(label):
            if site.mirror:
                (left if site.number % 2 else right).setdefault(min(site, site.mirror), index)
        elif word := _SIDE_WORD.search(label):
            (left if word[1] else right).setdefault(_SIDE_WORD.sub("", label, 1).lower(), index)
    pairs = [(index, right[place]) for place, index in left.items() if place in right]
    return Sides(list(left.values()), list(right.values()), pairs) if left and right else None


def listing(labels: Sequence[str], max_named: int = 8) -> str:
    """Join labels for a message, which stays short however many there are."""
    shown = ", ".join(labels[:max_named])
    return shown if len(labels) <= max_named else f"{shown} and {len(labels) - max_named} more"
