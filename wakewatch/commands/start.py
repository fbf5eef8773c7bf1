"""`wakewatch` with no command: the start dialog, and running what it chose.

The dialog has a process of its own, so that the one which records never loads Qt.
"""

import os
import pickle
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dsp.errors import InputError
from monitor.live.interrupts import interruptible
from monitor.live.link import call_in_child
from monitor.live.resuming import Resumable
from monitor.lsl.choosing import choose_stream
from monitor.lsl.discovery import StreamFinder
from monitor.lsl.network import configure_network
from monitor.session.settings import Settings
from wakewatch.commands import live_run, offline, watching
from wakewatch.commands.flags import AnalysisFlags, LiveFlags, NetworkFlags
from wakewatch.commands.launcher import Launcher

if TYPE_CHECKING:
    from gui.windows.start import Choice


@dataclass(frozen=True)
class Request:
    """What the dialog leaves to the command's own process. With no `flags`, that is to open it again."""

    choice: bytes
    """The dialog's entries, which only a process with Qt can unpickle."""
    lan: bool
    flags: LiveFlags | None = None
    stream: str = ""
    settings: dict[str, Any] | None = None
    """None for the demo."""


def run_start_dialog() -> None:
    """Open the dialog, and run what the user chooses. After bad input it opens again, and says what was wrong."""
    environment = dict(os.environ)  # before it names our LSL settings
    entries, message = b"", ""
    while request := call_in_child(choose, entries, message, environment=environment):
        entries, message = request.choice, ""
        try:
            if request.flags:
                _watch(request, request.flags)
                return
        except InputError as error:
            message = " ".join([*configure_network(request.lan), str(error)])


def choose(entries: bytes, message: str) -> Request | None:
    """Run the dialog. Files and stored cases are opened right here, and then there is nothing to request."""
    from gui.widgets.case_setup import CaseSetup
    from gui.windows import start as dialog

    choice = pickle.loads(entries) if entries else dialog.Choice("stream", setup=CaseSetup.recalled())
    warnings = configure_network(choice.setup.lan)
    message = message or " ".join(warnings)
    with closing(StreamFinder()) as finder:
        while choice := dialog.choose(finder.streams, choice, message):
            try:
                return _request(choice)
            except InputError as error:
                message = str(error)
    return None


def _request(choice: "Choice") -> Request | None:
    from gui.widgets.progress import progress_dialog

    setup, path, entries = choice.setup, choice.path, pickle.dumps(choice)
    if choice.kind == "restart":  # liblsl reads its settings once, so only a new process can look elsewhere
        return Request(entries, setup.lan)
    if choice.kind == "demo":
        out = setup.model_copy(update={"subject": "demo"}).new_case_folder()
        return Request(entries, setup.lan, LiveFlags(out, publish=setup.publish))
    if choice.kind == "resume" and path:
        flags = LiveFlags(resume=path, publish=setup.publish)
        return Request(entries, setup.lan, flags, choice.name, Resumable.read(path).settings.to_tables())
    if choice.kind == "review" and path:
        offline.review(path)
    elif choice.kind == "file" and path:
        out = setup.new_case_folder()
        offline.analyze_one(path, setup.settings(choice.channels, choice.rate_hz), out, show_progress=progress_dialog)
        offline.review(out)
    else:
        flags = LiveFlags(setup.new_case_folder(), subject=setup.subject, publish=setup.publish)
        return Request(entries, setup.lan, flags, choice.name, setup.settings(choice.channels).to_tables())
    return None


def _watch(request: Request, flags: LiveFlags) -> None:
    if request.settings is None:
        watching.demo(live=flags, network=NetworkFlags(lan=request.lan), analysis=AnalysisFlags())
        return
    configure_network(request.lan)
    with interruptible(), closing(Launcher(True)) as launcher, closing(StreamFinder()) as finder:
        settings, flags = Settings.from_tables(request.settings), live_run.prepare(flags)
        live_run.run_session(finder, choose_stream(finder, request.stream), settings, flags, launcher)
