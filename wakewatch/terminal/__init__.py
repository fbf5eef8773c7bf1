"""The live views for a computer with no display."""

from wakewatch.terminal.bedside import show_live

__all__ = ["show_live"]
