"""Fits each contact's own frequency shift, from the frequencies that the history holds."""

import numpy as np

from dsp.measures.frie import FrieSettings
from dsp.shift.sigmoid import ContactShift
from dsp.shift.tracker import ShiftFinder, ShiftSettings
from monitor.session.history import History

_LEVEL_S, _MOVED_SHARE, _REFIT_S = 20, 0.04, 60
"""A contact is fitted in a shift and once its last seconds' median has moved by this share; otherwise this seldom."""
_CATCH_UP_S = 150
"""Through a stretch that was filled in afterwards, fits move on in steps of this length."""


class ContactShifts:
    """Keeps `History.contact_shifts`. It reads only the history, so a resumed case goes on where it was.

    The contacts take turns, which spreads the cost of their fits over the seconds.
    """

    def __init__(self, history: History, settings: ShiftSettings, frie: FrieSettings) -> None:
        self._history, self._settings, self._delay_s = history, settings, frie.delay_s
        n_contacts = len(history.layout.contacts)
        self._finders = [ShiftFinder(settings, frie) for _ in range(n_contacts)]
        self._fitted_s, self._levels_hz = np.full(n_contacts, history.duration_s), np.full(n_contacts, np.nan)

    def update(self) -> None:
        """Fit the contacts whose turn it is in the latest second."""
        now_s, every_s = self._history.duration_s, self._settings.every_s
        for contact in range(now_s % every_s, len(self._finders), every_s):
            recent = self._history.contact_hz()[max(0, now_s - _LEVEL_S) : now_s, contact]
            recent = np.sort(recent[np.isfinite(recent)])
            level_hz = float(recent[len(recent) // 2]) if len(recent) else self._levels_hz[contact]
            has_moved = abs(level_hz / self._levels_hz[contact] - 1) > _MOVED_SHARE
            is_under_way = any(now_s - shift.end_s < _REFIT_S for shift in self._finders[contact].shifts)
            if has_moved or is_under_way or now_s - self._fitted_s[contact] >= _REFIT_S:
                self._levels_hz[contact] = level_hz
                self._fit(contact)

    def go_back(self, time_s: int) -> None:
        """Fit again from this time on, as its rows have been filled in."""
        np.minimum(self._fitted_s, time_s, out=self._fitted_s)

    def finish(self) -> None:
        """Bring every contact up to the end of the case."""
        for contact in range(len(self._finders)):
            while self._fitted_s[contact] < self._history.duration_s:
                self._fit(contact)

    def _fit(self, contact: int) -> None:
        history, finder, label = self._history, self._finders[contact], self._history.layout.contacts[contact]
        end_s = self._fitted_s[contact] = min(history.duration_s, int(self._fitted_s[contact]) + _CATCH_UP_S)
        first_s = max(0, end_s - self._settings.longest_window_s)
        hz = history.contact_hz()[first_s:end_s, contact].astype(np.float64)
        (rows,) = np.isfinite(hz).nonzero()
        finder.search(end_s, rows + (first_s + 1 - self._delay_s), hz[None, rows])
        best, known = (
            max(finder.shifts, key=lambda shift: shift.support, default=None),
            history.contact_shifts.get(label),
        )
        if best and not (known and known.support >= best.support):
            history.contact_shifts = {**history.contact_shifts, label: ContactShift.of(best)}
