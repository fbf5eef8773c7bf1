"""Where the channels lie: at sites on the scalp, or in grids and strips inside the skull."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from dsp.labels import Site, sites_of

INTRACRANIAL_GAIN = 4.0
"""How many times larger than the scalp's EEG an intracranial signal is taken to be."""
_LOOSE_COLUMNS = 8

Cells = tuple[tuple[str, ...], ...]
"""Rows of labels, all of one length. A place with no contact is an empty label."""


@dataclass(frozen=True)
class Grid:
    """One electrode's contacts in their places. A strip or a shaft is a grid of one row."""

    name: str
    cells: Cells


@dataclass(frozen=True)
class Layout:
    """What is known of the places of a case's channels."""

    sites: Mapping[str, Site] = field(default_factory=dict)
    """By label, for the channels on the scalp that name one."""
    is_intracranial: bool = False
    grids: tuple[Grid, ...] = ()
    """They also hold the contacts that are not analysed. A bipolar pair stands in the place of its first contact."""
    contacts: tuple[str, ...] = ()
    """With grids, every analysed channel: each gets a frequency and a shift of its own."""

    @classmethod
    def of(cls, labels: Sequence[str]) -> "Layout":
        """Return the layout of scalp channels of which only the labels are known."""
        return cls(sites_of(labels))

    @property
    def gain(self) -> float:
        return INTRACRANIAL_GAIN if self.is_intracranial else 1.0

    def is_frontal(self, label: str) -> bool:
        return label in self.sites and self.sites[label].is_frontal

    def arrange(self, labels: Sequence[str], aspect: float, loose_columns: int = _LOOSE_COLUMNS) -> Cells:
        """Lay the grids out on one sheet, about `aspect` times as wide as high. Other `labels` follow in rows."""
        placed = {label for grid in self.grids for row in grid.cells for label in row}
        loose = [label for label in labels if label not in placed]
        blocks = [[*grid.cells] for grid in self.grids]
        blocks += [[tuple(loose[at : at + loose_columns]) for at in range(0, len(loose), loose_columns)]] * bool(loose)
        area = sum((len(block) + 1) * len(block[0]) for block in blocks)
        max_height = 1.5 * math.sqrt(area / aspect)
        stacks: list[list[tuple[str, ...]]] = []
        for before, block in zip([[], *blocks], blocks, strict=False):
            if stacks and len(stacks[-1]) + len(block) <= max(max_height, len(stacks[-1]) + 1):
                stacks[-1] += [()] * (len(before) + len(block) > 2) + block  # strips need no room between them
            else:
                stacks.append([*block])
        rows: list[tuple[str, ...]] = [()] * max(map(len, stacks), default=0)
        for stack in stacks:
            width = max(map(len, stack))
            padded = (*stack, *[()] * (len(rows) - len(stack)))
            rows = [(*row, "", *part, *[""] * (width - len(part))) for row, part in zip(rows, padded, strict=True)]
        return tuple(row[1:] for row in rows)
