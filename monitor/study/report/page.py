"""Writes the report, and its figures as files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dsp.columns import EMERGENCE_SCORE, FRIE_FREQUENCY, GOOD_CHANNELS, SUPPRESSION
from dsp.errors import InputError
from dsp.frames import EventKind
from dsp.shift.sigmoid import main_shift
from monitor.files import layout
from monitor.files.folder.reader import StoredSession
from monitor.files.replacing import replace_file
from monitor.session.history import History
from monitor.session.response import return_of_response
from monitor.session.settings.model_file import with_model_named
from monitor.study import plotting
from monitor.study.html import data_url, write_page
from monitor.study.methods import references
from monitor.study.report import facts, figures
from monitor.study.report.contacts import contact_figure, contact_table
from monitor.text import both_times


def write_report(session: StoredSession, path: Path) -> None:
    """Write the session as one HTML page, with its figures inside it."""
    with plotting.styled():
        drawn = _figures(session.history)
        pictures = {name: [data_url(plotting.rendered(figure, "png")) for figure in drawn[name]] for name in drawn}
    single = {
        name: "".join(pictures[name]) for name in ("overview", "core", "waking", "signal", "close_up", "contacts")
    }
    write_page(Path(__file__).with_name("page.html.jinja"), _page_values(session) | pictures | single, path)


def write_figures(session: StoredSession, folder: Path, suffix: str) -> None:
    """Write each of the report's figures as an SVG or PDF file."""
    with plotting.styled():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, drawn in _figures(session.history).items():
                for page, figure in enumerate(drawn, 1):
                    path = folder / f"{name}{f'-{page}' * (page > 1)}.{suffix}"
                    replace_file(path, [plotting.rendered(figure, suffix)])
        except OSError as error:
            raise InputError(f"{folder} cannot be written: {error.strerror}. Name another place with --out.") from None


def _figures(history: History) -> dict[str, list[Figure]]:
    shift = main_shift(history.shifts)
    single = {
        "overview": figures.overview(history),
        "core": figures.stacked_trends(history, figures.CORE, height_in=0.62),
        "signal": figures.stacked_trends(history, figures.SIGNAL, height_in=0.5),
        "waking": figures.waking_close_up(history),
        "close_up": figures.shift_close_up(history, shift) if shift else None,
        "contacts": contact_figure(history),
    }
    grids = {"devices": figures.other_devices(history), "others": figures.other_trends(history)}
    return {name: [figure] if figure else [] for name, figure in single.items()} | grids


def _page_values(session: StoredSession) -> dict[str, Any]:
    """Return all that the template shows, by the names that it uses."""
    history = session.history
    values, shift = history.trends().values, main_shift(history.shifts)
    events, unlisted = facts.listed_events(history)
    try:
        from_summary = {
            "paragraph": facts.methods_paragraph(session),
            "settings": list(facts.settings_lines(with_model_named(session.summary["settings"]))),
        }
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{session.path / layout.SUMMARY} is damaged ({error!r}). Run `wakewatch analyze` on the recording again."
        ) from None
    return from_summary | {
        "history": history,
        "finished": session.summary.get("finished", False),
        "has_frie": FRIE_FREQUENCY in values,
        "has_score": EMERGENCE_SCORE in values,
        "has_suppression": SUPPRESSION in values,
        "depth": facts.depth_summary(history),
        "usable": facts.percent(values.get(GOOD_CHANNELS, np.zeros(0)) > 0),
        "suppressions": history.events_of(EventKind.SUPPRESSION),
        "states": facts.state_spans(history),
        "alerts": history.events_of(EventKind.EMERGENCE),
        "response": return_of_response(history),
        "n_scores": sum(each.is_behaviour for each in history.observations()),
        "at": partial(both_times, started=history.started),
        "drivers_at": partial(facts.drivers_at, history),
        "shift": shift,
        "estimates": shift and facts.shift_estimates(shift),
        "plateaus": shift and facts.shift_plateaus(shift),
        "contact_estimates": contact_table(history),
        "events": events,
        "unlisted": unlisted,
        "faults": facts.signal_faults(history),
        "values": facts.values_by_state(history),
        "references": references(facts.columns_with_values(history)),
        "signal_names": [signal.name for signal in history.observed_and_signals()[: figures.MAX_SIGNALS]],
    }
