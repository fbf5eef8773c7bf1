"""Works out a source's layout: which channels are intracranial, and how their contacts lie in grids and strips."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.labels import bare, contact_named, electrodes_of, listing, short, sites_of
from dsp.layout import Cells, Grid, Layout
from monitor.session.channels.kinds import INTRACRANIAL_TYPES, MARKED_BAD, may_be_contact
from monitor.session.channels.naming import Derivation, Names
from monitor.source import GRID_SPEC, SourceInfo
from monitor.text import printable

_INTRACRANIAL_NAME = re.compile(r"g|gr|.*(?:grid|strip|ecog|seeg).*")
_MAX_ABSENT_SHARE = 1 / 8
"""A grid may lack a few contacts: one may serve as the reference, or have been cut off."""
_MAX_SHAFT_CONTACTS = 18
"""An electrode with more contacts is a grid, whose rows its numbers do not tell."""


def named_grids(names: Names, specs: Sequence[str]) -> tuple[list[Grid], list[str]]:
    """Return the grids that `--grid` describes, and warnings. Refuse one that does not fit the labels."""
    electrodes, grids, warnings = electrodes_of(names.labels), dict[str, Grid](), []
    for spec, found in zip(specs, map(GRID_SPEC.fullmatch, specs), strict=True):
        assert found, "the settings have checked it"
        name, n_rows, n_columns = printable(found[1]), int(found[2]), int(found[3])
        key, size = bare(name).rstrip(" _.-"), n_rows * n_columns
        unfit = f"--grid {printable(spec)} does not fit {names.source}"
        if key in grids:
            raise InputError(f"--grid names {name} twice. Give each grid or strip once.")
        if not (contacts := electrodes.get(key)):
            known = [_in_words(each) for each in electrodes.values() if len(each) > 1]
            remedy = f"Name one of its electrodes: {listing(known, 12)}" if known else "Leave it out"
            raise InputError(f"{unfit}, which has no contact {name}1. {remedy}.")
        first = min(1, *contacts)
        absent = [f"{name}{number}" for number in range(first, first + size) if number not in contacts]
        spare = first + size - 1 - max(contacts)
        if not 0 <= spare <= n_columns // 2 or len(absent) > _MAX_ABSENT_SHARE * size:
            raise InputError(
                f"{unfit}: it has {size} places, for the {len(contacts)} contacts {_in_words(contacts)}. "
                "Give the rows and the columns that the electrode has."
            )
        warnings += [f"{names.source} lacks {listing(absent)} of --grid {printable(spec)}."] if absent else []
        labels = [contacts.get(first + place, "") for place in range(size)]
        grids[key] = Grid(name, tuple(tuple(labels[at : at + n_columns]) for at in range(0, size, n_columns)))
    return list(grids.values()), warnings


def with_contacts_typed(info: SourceInfo, names: Names, grids: Sequence[Grid]) -> SourceInfo:
    """Return the source with an intracranial type on each contact: in the grids, or where the labels are a grid's."""
    contacts = {label for grid in grids for row in grid.cells for label in row}
    by_name = {
        label
        for name, each in electrodes_of(names.labels).items()
        for label in each.values()
        if _INTRACRANIAL_NAME.fullmatch(name)
    }
    contacts |= by_name if 2 * len(by_name) > len(names.labels) else set()  # BioSemi's bank G is one of eight
    channels = (
        replace(channel, kind="ECoG") if label in contacts and may_be_contact(channel) else channel
        for channel, label in zip(info.channels, names.labels, strict=True)
    )
    return replace(info, channels=tuple(channels))


def layout_of(info: SourceInfo, names: Names, grids: Sequence[Grid], analysed: Sequence[Derivation]) -> Layout:
    """Return the layout of the analysed channels. Contacts with positions get grids besides the named ones."""
    is_contact, sites = _are_intracranial(info, names), sites_of(names.labels)
    own_sites = {
        each.label: sites[label]
        for each in analysed
        if (label := names.labels[each.place]) in sites and not is_contact[each.place]
    }
    if 2 * sum(is_contact[each.place] for each in analysed) <= len(analysed) and not grids:
        return Layout(own_sites)
    shown = {names.labels[each.place]: each.label for each in reversed(analysed)}
    grids = [
        Grid(grid.name, tuple(tuple(shown.get(label, label) for label in row) for row in grid.cells))
        for grid in with_placed_grids(info, names, grids)
    ]
    return Layout(own_sites, True, tuple(grids), tuple(each.label for each in analysed) if grids else ())


def with_placed_grids(info: SourceInfo, names: Names, grids: Sequence[Grid]) -> list[Grid]:
    """Return these grids, and one for each other intracranial electrode whose contacts have positions."""
    placed = {label for grid in grids for row in grid.cells for label in row}
    electrodes: dict[str, dict[str, tuple[float, float, float]]] = {}
    for channel, label, is_contact in zip(info.channels, names.labels, _are_intracranial(info, names), strict=True):
        if channel.position and label not in placed and (is_contact or channel.kind == MARKED_BAD):
            contact = contact_named(label)
            electrodes.setdefault(contact.electrode if contact else "", {})[label] = channel.position
    usable = {name: each for name, each in electrodes.items() if len({*each.values()}) > max(1, len(each) / 2)}
    return [*grids, *(Grid(name.upper(), _cells([*each], np.array([*each.values()]))) for name, each in usable.items())]


def bipolar_pairs(names: Names, grids: Sequence[Grid], chosen: Sequence[Derivation]) -> list[Derivation]:
    """Return each chosen contact less its neighbour along the row or shaft, where that is chosen too."""
    places = {each.label: each.place for each in chosen if each.minus is None}
    rows = [row for grid in grids for row in grid.cells]
    placed = {label for row in rows for label in row} | sites_of(names.labels).keys()
    for contacts in electrodes_of(label for label in names.labels if label not in placed).values():
        if len(contacts) > _MAX_SHAFT_CONTACTS and not places.keys().isdisjoint(contacts.values()):
            raise InputError(
                f"--reference bipolar needs the rows of {_in_words(contacts)}. Give them with --grid, as G:8x8."
            )
        rows += [(label, contacts[number + 1]) for number, label in sorted(contacts.items()) if number + 1 in contacts]
    pairs = [
        Derivation(f"{short(own)}-{short(other)}", places[own], places[other])
        for row in rows
        for own, other in pairwise(row)
        if own in places and other in places
    ]
    if not pairs:
        raise InputError(
            f"--reference bipolar finds no two neighbouring contacts among the chosen channels of {names.source}. "
            "Give --grid, or name the pairs with --channels, as Fp1-F7."
        )
    return [*pairs, *(each for each in chosen if each.minus is not None)]


def _are_intracranial(info: SourceInfo, names: Names) -> list[bool]:
    """Go by each channel's type, or else by the stream's. A few channels on the scalp may go with the contacts."""
    sites = sites_of(names.labels)
    on_scalp = sites if 2 * len(sites) < len(names.labels) else {}
    return [
        (info.kind if may_be_contact(channel) and label not in on_scalp else channel.kind).lower() in INTRACRANIAL_TYPES
        for channel, label in zip(info.channels, names.labels, strict=True)
    ]


def _cells(labels: Sequence[str], positions: Floats) -> Cells:
    """Flatten an electrode onto its own plane, with its first row across, and give each contact the nearest cell."""
    centred = positions - positions.mean(axis=0)
    flat = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T @ np.array([1, 1j])
    distances = np.abs(flat[:, None] - flat) + np.diag(np.full(len(flat), np.inf))
    nearest, steps = np.median(distances.min(axis=1)), np.diff(flat)
    along = steps[np.abs(steps) < 1.5 * nearest]
    spacing = max(np.abs(along).mean() if len(along) else nearest, np.abs(flat).max() / len(flat))
    flat = flat * np.exp(-0.5j * np.angle(np.sum(along**2))) / spacing  # squared, as rows may run to and fro
    across, down = (part * (-1 if part[0] > 0 else 1) for part in (flat.real, flat.imag))  # the first at the top left
    n_rows = round(np.ptp(down)) + 1
    n_columns = max(round(np.ptp(across)) + 1, -(-len(labels) // n_rows))
    rows, columns = np.divmod(np.arange(n_rows * n_columns), n_columns)
    off = (columns - (across - across.min())[:, None]) ** 2 + (rows - (down - down.min())[:, None]) ** 2
    cells = np.full(n_rows * n_columns, "", object)
    cells[scipy.optimize.linear_sum_assignment(off)[1]] = labels
    return tuple(tuple(row) for row in cells.reshape(n_rows, n_columns).tolist() if any(row))


def _in_words(contacts: dict[int, str]) -> str:
    return f"{contacts[min(contacts)]} to {contacts[max(contacts)]}"
