"""Where electrodes lie on the head."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from dsp.arrays import Floats
from dsp.labels import Site, sites_of
from monitor.source import Channel

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


def positions(channels: Sequence[Channel] | Sequence[str], sites: Mapping[str, Site] | None = None) -> Floats:
    """Return channels × 3, in metres: as the source states, else the standard place of the site, else NaN."""
    described = [Channel(channel) if isinstance(channel, str) else channel for channel in channels]
    places = np.full((len(described), 3), np.nan)
    sites = sites_of([channel.label for channel in described]) if sites is None else sites
    for row, channel in enumerate(described):
        if channel.position is not None:
            places[row] = channel.position
        elif site := sites.get(channel.label):
            places[row] = _standard_places().get(_OLD_NAMES.get(site.name, site.name), np.nan)
    return places


@cache
def _standard_places() -> dict[str, Floats]:
    import mne

    name = "colin27_1005" if "colin27_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    montage = mne.channels.make_standard_montage(name)
    to_head = mne.channels.compute_native_head_t(montage)
    places = montage.get_positions()["ch_pos"]
    return {label.lower(): mne.transforms.apply_trans(to_head, place) for label, place in places.items()}
