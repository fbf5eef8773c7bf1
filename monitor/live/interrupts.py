"""Handle the operating system's signals that ask a process to end."""

import _thread
import functools
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_CONSOLE_CLOSED = 2
"""Windows's number for that event. Those of logging off and shutting down reach only services."""
_CLOSING_PAUSES_S = (2.0, 30.0)
"""After each of two signals. Windows allows about 5 s in all, so the second cuts short any waiting."""


@contextmanager
def on_signals(handler: Callable[..., object]) -> Iterator[None]:
    """Within the block, call `handler` for each of those signals that this system has. Only the main thread can."""
    _hear_console_close()
    with ExitStack() as restore:
        for name in _ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else ():
            number = getattr(signal, name, None)
            under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            if number and not under_nohup:
                restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def interruptible() -> Iterator[None]:
    """Leave the block quietly on any ending signal. It is for the time before a session, with nothing to save."""
    with suppress(KeyboardInterrupt), on_signals(signal.default_int_handler):
        yield


def _on_console_event(event: int) -> bool:
    """Pass a closing console on as SIGTERM, and hold on: Windows ends the process as soon as this returns."""
    if event != _CONSOLE_CLOSED or not callable(signal.getsignal(signal.SIGTERM)):
        return False
    for pause_s in _CLOSING_PAUSES_S:
        _thread.interrupt_main(signal.SIGTERM)
        time.sleep(pause_s)
    return True


@functools.cache
def _hear_console_close() -> object:
    """Install that handler, and return it to be kept alive. It stays, as removing it would wait for it to return."""
    if sys.platform == "win32":
        import ctypes

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(_on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        return handler
    return None
