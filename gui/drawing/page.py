"""A page of the window."""

import sys
from collections.abc import Iterable
from typing import Protocol

from PyQt6.QtWidgets import QWidget

from gui.drawing.scene import Scene
from gui.theme import DARK, Theme


class Part(Protocol):
    def set_theme(self, theme: Theme) -> None: ...

    def show_scene(self, scene: Scene) -> None: ...


def show_each(parts: Iterable[Part], scene: Scene) -> None:
    """A fault in one part must not leave the others showing old values."""
    for part in parts:
        try:
            part.show_scene(scene)
        except Exception as error:
            sys.excepthook(type(error), error, error.__traceback__)


class Page(QWidget):
    """Only the page in view is given scenes, so the others cost nothing."""

    wants_details = False

    def __init__(self) -> None:
        super().__init__()
        self.theme = DARK
        self.parts: list[Part] = []

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        for part in self.parts:
            part.set_theme(theme)

    def show_scene(self, scene: Scene) -> None:
        show_each(self.parts, scene)

    def turn_page(self, pages: int) -> None:
        """Up and Down, where the page holds more than it shows."""

    def next_scale(self) -> None:
        """Change the EEG's scale, where the page has one."""

    def animate(self) -> None:
        """Called many times a second, between scenes."""
