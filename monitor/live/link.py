"""Starts a second process, and passes messages between the two so that neither ever waits for the other."""

import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Protocol, TypeVar, cast

from monitor.live.backlog import Backlog

BACKLOG_BYTES = 64 * 2**20
_Result = TypeVar("_Result")
_POLL_S = 0.1
_LAST_WORDS_S = 2.0
# The first line comes before any slow import: Ctrl-C reaches both processes, and is for the command's own.
_BOOTSTRAP = """
import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[3:]
from monitor.live.link import run_child
run_child(sys.argv[1], int(sys.argv[2]))
"""


class Connection(Protocol):
    """One end of a `multiprocessing.Pipe`."""

    def send(self, message: Any, /) -> None: ...

    def recv(self) -> Any: ...

    def poll(self, timeout: float, /) -> bool: ...

    def close(self) -> None: ...


class Process(Protocol):
    """As much of a `subprocess.Popen` as its parent needs."""

    def poll(self) -> int | None: ...

    def kill(self) -> None: ...


class Link:
    """Sends and receives on a thread each. Any thread may use it."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._backlog: Backlog[object] = Backlog(BACKLOG_BYTES)
        self._closing = threading.Event()
        self.is_broken = False
        """Set once the other end has gone, and all that it had sent has been passed on."""
        self._sender = threading.Thread(target=self._keep_sending, name="link", daemon=True)
        self._sender.start()

    def listen(self, receive: Callable[[Any], None]) -> None:
        threading.Thread(target=self._keep_receiving, args=(receive,), name="link", daemon=True).start()

    def send(self, message: object, size: int = 0) -> bool:
        """Queue a message. Return False if it has a `size`, and there was no room for that."""
        return not self._sender.is_alive() or self._backlog.put(message, size)

    def close(self) -> None:
        """Send what waits, if the other end takes it soon."""
        self._closing.set()
        self._sender.join(_LAST_WORDS_S)

    def _keep_sending(self) -> None:
        with suppress(OSError, TypeError):  # the latter if the other thread closes the pipe in mid-write
            while self._backlog or not self._closing.is_set():
                if (message := self._backlog.take(_POLL_S)) is not None:
                    self._connection.send(message)

    def _keep_receiving(self, receive: Callable[[Any], None]) -> None:
        try:
            with suppress(EOFError, OSError):
                while self._sender.is_alive() or not self._closing.is_set():
                    if self._connection.poll(_POLL_S):
                        receive(self._connection.recv())
        finally:
            self.is_broken = True
            self._closing.set()
            self._connection.close()


def start_child(
    name: str, environment: Mapping[str, str] | None = None
) -> tuple["subprocess.Popen[bytes]", Connection]:
    """Call `module:function` in a new Python, with one end of a pipe. Return the process and the other end.

    Unlike a child of `multiprocessing`, it keeps the keyboard, and needs no third process to track it.
    """
    ours, theirs = multiprocessing.Pipe()
    with theirs:
        handle, options = theirs.fileno(), dict[str, Any](env=environment)
        if sys.platform == "win32":
            os.set_handle_inheritable(handle, True)
            # It inherits only what is named, so no socket of LSL's outlives this process in it.
            options["startupinfo"] = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
            options |= {"stdin": sys.__stdin__, "stdout": sys.__stdout__, "stderr": sys.__stderr__}
        else:
            options["pass_fds"] = (handle,)
        return subprocess.Popen([sys.executable, "-P", "-c", _BOOTSTRAP, name, str(handle), *sys.path], **options), ours


def run_child(name: str, handle: int) -> None:
    """The other half of `start_child`."""
    from multiprocessing import connection

    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        pipe = connection.PipeConnection(handle)
    else:
        os.set_inheritable(handle, False)
        pipe = connection.Connection(handle)
    module, _, function = name.partition(":")
    getattr(importlib.import_module(module), function)(pipe)


def call_in_child(
    function: Callable[..., _Result], *arguments: object, environment: Mapping[str, str] | None = None
) -> _Result | None:
    """Return what a module's function gives in a new Python; None if that process ends without an answer."""
    process, connection = start_child(f"{__name__}:{_answer_call.__name__}", environment)
    try:
        with suppress(EOFError, OSError):
            connection.send((function, arguments))
            while not connection.poll(_POLL_S):  # on Windows an endless wait ignores signals
                pass
            return cast(_Result, connection.recv())
        return None
    finally:
        connection.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_LAST_WORDS_S)
        process.kill()


def _answer_call(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with suppress(KeyboardInterrupt, EOFError, BrokenPipeError):
        function, arguments = connection.recv()
        connection.send(function(*arguments))
