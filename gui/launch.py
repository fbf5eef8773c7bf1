"""Open the live window or the review window. Qt loads only then, so that a missing library is a clear error."""

from pathlib import Path
from typing import TYPE_CHECKING

from gui.app import application, gc_paused, run_and_delete
from monitor.text import printable

if TYPE_CHECKING:
    from monitor.files.folder.reader import StoredSession
    from monitor.live.analysis.session import LiveSession


def show_live(live: "LiveSession", *, screenshot: Path | None = None, note: str = "", stay_open: bool = False) -> bool:
    """Show a live session until it is over. Return True if the user then asks to review it."""
    with gc_paused():
        application()
        from gui.windows.live import LiveWindow

    window = LiveWindow(live, note, stay_open)
    run_and_delete(window, screenshot, lambda: window.is_over, interruptible=False)
    return window.wants_review


def ask(question: str) -> bool:
    """Ask a question in a window of its own. Enter, Esc and closing it all mean no."""
    application()
    from PyQt6.QtCore import Qt
    from PyQt6.QtWidgets import QMessageBox

    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    box = QMessageBox(QMessageBox.Icon.Warning, "wakewatch", printable(question), yes | no)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(no)
    return box.exec() == yes


def show_review(stored: "StoredSession", *, screenshot: Path | None = None) -> None:
    """Show a stored session until the window closes; with a screenshot, only until that can be taken."""
    with gc_paused():
        application()
        from PyQt6.QtCore import QTimer

        from gui.windows.review import ReviewWindow
        from monitor.study.review import Review

    review = Review(stored)
    window = ReviewWindow(review)
    if review.moved and not screenshot:
        QTimer.singleShot(0, window.ask_for_recording)
    run_and_delete(window, screenshot, lambda: bool(screenshot) and review.settled)
