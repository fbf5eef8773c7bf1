"""What the live window and the review window share: pages, the time axis and themes."""

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QAction, QCloseEvent, QResizeEvent
from PyQt6.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QMainWindow,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from dsp.errors import InputError
from dsp.frames import Column, Event
from gui.drawing.derived import DerivedTrends
from gui.drawing.event_index import EventIndex
from gui.drawing.snapshot import Display, Snapshot, set_failed, show_each
from gui.drawing.theme import DARK, LIGHT, Theme, first_window_size, style_window
from gui.pages.bedside import BedsidePage
from gui.pages.contacts import ContactsPage
from gui.pages.eeg import EegPage
from gui.pages.events import EventsPage
from gui.pages.measures import DevicesPage, MeasuresPage
from gui.pages.page import Page
from gui.pages.research import VIEWS
from gui.pages.research.view import ResearchPage
from gui.pages.rows import NUMBERS_WIDTH, SPACING, EnlargedPage, column_after
from gui.pages.sides import SidesPage
from gui.plots import eeg
from gui.plots.mouse import MouseSignals
from gui.plots.timespan import SPANS_S, Timespan
from gui.widgets.commands import Commands, button, menu_button
from gui.widgets.footer import Footer
from gui.widgets.header import Clock, SourceCard
from gui.windows.marks import MarkEditor, MarksDialog
from gui.windows.pictures import Pictures
from monitor.session.history import History
from monitor.text import printable

_TICK_MS = 50
_CONTACTS = "Contacts"
_MIN_REFRESH_S = 0.25
"""New data are shown no more often than this, however fast a replay runs."""


class MonitorWindow(QMainWindow):
    """A window on one history. It reads that on a timer and is never called by the session, so cannot hold it up."""

    def __init__(self, history: History, folder: Path | None, note: str, span_s: float, presets: Sequence[str]) -> None:
        super().__init__()
        self.editor = MarkEditor(history, self.record_marks)
        self.marks_dialog = MarksDialog(self, self.editor)
        self._derived = DerivedTrends(history)
        self.history, self.folder = history, folder
        self.theme = DARK
        self.timespan, self.events, self.mouse = Timespan(span_s), EventIndex(), MouseSignals()
        self.pointer_s: float | None = None
        self.by_clock = False
        self.commands = Commands(self, self.refresh)
        self.source, self.clock, self.footer = SourceCard(note), Clock(), Footer(presets)
        self.header_displays: list[Display] = [self.source, self.clock]
        self.bedside = BedsidePage(history, self.mouse)
        self.page: Page = self.bedside
        self._title = "Bedside"
        self.pictures = Pictures(self, folder, self.show_message)
        self._pages: dict[str, Page] = {"Bedside": self.bedside}
        self._page_factories: dict[str, Callable[[], Page]] = {
            "EEG": lambda: EegPage(history),
            "All measures": lambda: MeasuresPage(history.columns, self.mouse),
            "Events": lambda: EventsPage(self.mouse),
            **{view.title: functools.partial(ResearchPage, view) for view in VIEWS},
            "Left and right": lambda: SidesPage(history, self.mouse),
            "Doses and devices": lambda: DevicesPage(self.mouse),
            _CONTACTS: lambda: ContactsPage(history, self.mouse),
        }
        self._page_actions: dict[str, QAction] = {}
        self._span_actions: dict[float, QAction] = {}
        self._session_key: object = None
        self._view_key: object = None
        self._refreshed_at = 0.0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.tick)

        self.header, self._stack = QHBoxLayout(), QStackedWidget()
        self._stack.addWidget(self.bedside)
        self.setCentralWidget(central := QWidget())
        self._layout = QVBoxLayout(central)
        self._layout.addLayout(self.header)
        self._layout.addWidget(self._stack, 1)
        self._layout.addWidget(self.footer)
        self.setWindowTitle(f"{printable(history.title)[:80].replace('[*]', '[*][*]')} – wakewatch")
        self.setMinimumSize(960, 560)
        self.mouse.pointed.connect(self._point)
        self.mouse.zoomed.connect(self.timespan.zoom)
        self.mouse.toggled.connect(self._toggle_row)
        self.mouse.enlarged.connect(self._toggle_enlarged)

    def finish_building(self, header: list[QWidget], buttons: list[QAction], menu: list[QAction | None]) -> None:
        """Place the subclass's own controls among the shared ones, and start."""
        for widget in (self.source, *header, self.clock):
            self.header.addWidget(widget, stretch=widget is header[0])
        add, bar = self.commands.add, self.footer.bar
        for number, title in enumerate(("Bedside", *self._page_factories), 1):
            self._page_actions[title] = add(
                title, functools.partial(self.open_page, title), *[f"F{number}"][: number < 11]
            )
        for label, span_s in SPANS_S.items():
            about = f"Show {label} of the trends" if span_s < float("inf") else "Show the whole case"
            self._span_actions[span_s] = add(label, functools.partial(self.set_span, span_s), about=about)
        for span_s in eeg.SPANS_S:
            self._span_actions[span_s] = add(f"{span_s} s", functools.partial(self.set_span, span_s))
        for action in (*self._page_actions.values(), *self._span_actions.values()):
            action.setCheckable(True)
        pages = list(self._page_actions.values())
        on_buttons = [*pages[:4], *[self._page_actions[_CONTACTS]] * bool(self.history.layout.contacts)]
        for action in on_buttons:
            bar.addWidget(button(action))
        bar.addWidget(menu_button("Research", [action for action in pages if action not in on_buttons]))
        bar.addWidget(self.footer.messages, 1)
        self._spans = menu_button("Span", [*self._span_actions.values()])
        for each in (*map(button, buttons), self._spans):
            bar.addWidget(each)
        bar.addWidget(menu_button("More", [*menu, None, *self._shared_commands()]))
        add("Back", self._back, "Esc")
        self.resize(first_window_size())
        self._restyle(self.theme, always=True)
        self._timer.start(_TICK_MS)

    def _shared_commands(self) -> list[QAction | None]:
        add = self.commands.add
        return [
            add("Zoom in", functools.partial(self.zoom, True), "+", "="),
            add("Zoom out", functools.partial(self.zoom, False), "-"),
            add("Enlarge the next row", self.enlarge_next_row, "Z"),
            add("Clock or elapsed time", self.toggle_clock, "C"),
            add("Previous channels", lambda: self.page.turn_page(-1), "Up", repeats=True),
            add("Next channels", lambda: self.page.turn_page(1), "Down", repeats=True),
            add("EEG scale", lambda: self.page.eeg.next_scale() if self.page.eeg else None, "G"),
            None,
            add("Next view", self.next_page, "V"),
            add("Light or dark", self.toggle_theme, "T"),
            add("Full screen", self.toggle_full_screen, "F", "F11"),
            add("Save a picture", lambda: self.pictures.save(self.take_snapshot().now_s), "S"),
            add("Save a picture as…", self.pictures.save_as, "Ctrl+S"),
        ]

    def take_snapshot(self) -> Snapshot:
        """Read the history as it is at its latest second."""
        latest = Snapshot.latest(self.history, self.events, self._derived, self.page.trace_s)
        self.timespan.duration_s = latest.duration_s
        start_s, end_s = self.timespan.range()
        clock_origin = self.history.started if self.by_clock else None
        return replace(latest, start_s=start_s, end_s=end_s, pointer_s=self.pointer_s, clock_origin=clock_origin)

    def record_marks(self, events: Sequence[Event]) -> None:
        """Add notes, or corrections of marks, to the case's record."""
        raise NotImplementedError

    def mark_commands(self) -> list[QAction]:
        add, editor = self.commands.add, self.editor
        add("Ask to undo", lambda: self.show_message(editor.undo_hint()), "U")  # a stray letter must remove nothing
        return [
            add("Undo the last mark or correction", lambda: self.edit(editor.undo), "Ctrl+Z"),
            add("Redo it", lambda: self.edit(editor.redo), "Ctrl+Y", "Ctrl+Shift+Z"),
            add("Correct marks…", lambda: self.marks_dialog.open_at(self.take_snapshot().now_s), "E"),
        ]

    def edit(self, change: Callable[[], str]) -> None:
        """Change the marks, and show what came of it."""
        try:
            self.show_message(change())
        except InputError as error:
            self.show_message(str(error))

    def session_key(self) -> object:
        """Return a value that changes whenever the session has something new to show."""
        raise NotImplementedError

    def view_key(self) -> object:
        """Return a value that the mouse changes. The next tick draws it, however many mouse events came before."""
        return self.pointer_s, self.timespan.range(), self.timespan.span_s

    def anchor_s(self) -> float | None:
        """Return the time that zooming keeps in place."""
        return None

    @property
    def is_refresh_due(self) -> bool:
        return time.monotonic() - self._refreshed_at >= _MIN_REFRESH_S

    def tick(self) -> None:
        """Refresh if anything has changed, and move the EEG on."""
        with self._hiding_on_error():
            changed = self.view_key() != self._view_key or (
                self.is_refresh_due and self.session_key() != self._session_key
            )
        if changed:
            self.refresh()
        if self.page.eeg:
            self.page.eeg.glide()

    def refresh(self) -> None:
        """Take a snapshot, and give it to every display in view."""
        with self._hiding_on_error():
            self._session_key, self._refreshed_at = self.session_key(), time.monotonic()
            try:
                self.events.update(self.history)
                snapshot = self.take_snapshot()
            finally:
                self._view_key = self.view_key()
        show_each([*self.header_displays, self.page, *self.page.displays()], snapshot)
        if self.marks_dialog.isVisible():
            self.marks_dialog.refresh()
        for title, action in self._page_actions.items():
            action.setChecked(title == self._title)
        shown_s = self.page.eeg.span_s if isinstance(self.page, EegPage) else self.timespan.span_s
        for span_s, action in self._span_actions.items():
            action.setChecked(span_s == shown_s)
            action.setVisible((span_s in eeg.SPANS_S) == (shown_s in eeg.SPANS_S))
        self._spans.setText(f"Span: {self._span_actions[shown_s].text()} ▾")

    def show_message(self, message: str) -> None:
        self.footer.messages.show_message(message)

    def open_page(self, title: str) -> None:
        if title not in self._pages:
            self._pages[title] = self._page_factories[title]()
        self._title = title
        self.show_page(self._pages[title])

    def show_page(self, page: Page) -> None:
        """Show a page. One that has no title is deleted once it is left."""
        if self.page not in (page, *self._pages.values()):
            self.page.deleteLater()
        self.page, self.pointer_s = page, None
        page.set_theme(self.theme)
        self.history.wants_details = page.wants_details
        if self._stack.indexOf(page) < 0:
            self._stack.addWidget(page)
        self._stack.setCurrentWidget(page)

    def next_page(self) -> None:
        titles = list(self._page_actions)
        self.open_page(titles[(titles.index(self._title) + 1) % len(titles)])

    def enlarge_next_row(self) -> None:
        """Fill the window with the page's first row, then with each later one, and then show the page again."""
        page = self._pages[self._title]
        column = column_after(page, self.page.enlarged if isinstance(self.page, EnlargedPage) else None)
        self.show_page(EnlargedPage(column, self.mouse) if column else page)

    def set_span(self, span_s: float) -> None:
        if isinstance(self.page, EegPage):
            self.page.eeg.span_s = int(span_s)
        else:
            self.timespan.set_span(span_s, self.anchor_s())

    def zoom(self, inwards: bool) -> None:
        if isinstance(self.page, EegPage):
            self.page.eeg.zoom(inwards)
        else:
            self.timespan.zoom(inwards, self.anchor_s())

    def toggle_clock(self) -> None:
        self.by_clock = not self.by_clock and self.history.started is not None
        if self.history.started is None:
            self.show_message("This session has no clock time.")

    def toggle_theme(self) -> None:
        self._restyle(LIGHT if self.theme.name == DARK.name else DARK)

    def toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._restyle(self.theme)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.footer.accept_typed()  # a marker or a note that was being typed is kept
        for dialog in self.findChildren(QDialog):
            dialog.close()
        self._timer.stop()
        self.history.wants_details = False

    @contextmanager
    def _hiding_on_error(self) -> Iterator[None]:
        """Hide every display on an error, or old numbers would pass for new. The next snapshot brings them back."""
        try:
            yield
        except Exception:
            self._session_key = None
            for display in (*self.header_displays, self.page):
                set_failed(display, True)
            self.show_message("The display failed.")
            raise

    def _back(self) -> None:
        if self.footer.asking:
            self.footer.answer("")
        elif isinstance(self.page, EnlargedPage):
            self.open_page(self._title)
        elif self.isFullScreen():
            self.toggle_full_screen()

    def _point(self, time_s: float | None) -> None:
        self.pointer_s = time_s

    def _toggle_row(self, name: str) -> None:
        self.show_message(self.bedside.toggle(name))
        self.refresh()

    def _toggle_enlarged(self, column: Column) -> None:
        is_enlarged = isinstance(self.page, EnlargedPage)
        self.show_page(self._pages[self._title] if is_enlarged else EnlargedPage(column, self.mouse))
        self.show_message("" if is_enlarged else "Esc goes back.")
        self.refresh()

    def _restyle(self, theme: Theme, always: bool = False) -> None:
        theme = theme.fitted_to(self.width(), self.height())
        if theme == self.theme and not always:
            return
        self.theme, px = theme, theme.px
        style_window(self, theme)
        for display in (*self.header_displays, self.page):
            display.set_theme(theme)
        self.footer.set_theme(theme)
        self.source.setFixedSize(px(NUMBERS_WIDTH - SPACING), px(46))
        self.clock.setFixedWidth(px(104))
        self._layout.setContentsMargins(px(8), px(6), px(8), px(6))
        for layout in (self._layout, self.header):
            layout.setSpacing(px(SPACING))
        self.refresh()
