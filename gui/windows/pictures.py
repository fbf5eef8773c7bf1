"""Saves pictures of a window."""

from collections.abc import Callable
from itertools import count
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from dsp.errors import InputError
from gui.app import save_picture
from monitor.files import layout


class Pictures:
    """Saves the window as a PNG file, and tells the user where."""

    def __init__(self, window: QWidget, case_folder: Path | None, say: Callable[[str], None]) -> None:
        self._window, self._case_folder, self._say = window, case_folder, say

    def save(self, time_s: int) -> None:
        """Save into the session's folder without asking, since hands are busy at the bedside."""
        folder = (self._case_folder or Path.cwd()) / layout.PICTURES
        names = (folder / f"{time_s:05}s{f'-{copy}' if copy > 1 else ''}.png" for copy in count(1))
        self._write(next(name for name in names if not name.exists()))

    def save_as(self) -> None:
        name, _ = QFileDialog.getSaveFileName(self._window, "Save a picture", "wakewatch.png", "PNG picture (*.png)")
        if name:
            self._write(Path(name))

    def _write(self, path: Path) -> None:
        self._say("")  # a picture carries the notice, not the last message
        try:
            save_picture(self._window, path)
            self._say(f"Saved {Path(path.parent.name, path.name)}")
        except InputError as error:
            self._say(str(error))
