import json
import pickle

import numpy as np
import pytest

from gui import app, launch
from gui.widgets.case_setup import CaseSetup
from gui.windows import start
from gui.windows.start import Choice
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import invoke
from tests.support.signals import power_law
from wakewatch.commands import live_run, watching

pytestmark = pytest.mark.usefixtures("remembered", "qapp")


@pytest.fixture(autouse=True)
def dialogs(monkeypatch):
    """Runs each dialog in this process, and lists the environments that its own would have had."""
    environments = []

    def call_here(function, *arguments, environment):
        environments.append(environment)
        return pickle.loads(pickle.dumps(function(*arguments)))

    monkeypatch.setattr("wakewatch.commands.start.call_in_child", call_here)
    return environments


def test_with_no_display_the_help_is_printed(monkeypatch):
    monkeypatch.setattr(app, "has_display", lambda: False)
    result = invoke()
    assert (result.exit_code, "Usage" in result.stdout, "demo" in result.stdout) == (0, True, True)


def test_the_demo_is_run_and_quitting_runs_nothing(monkeypatch):
    ran, choices = [], iter([None, Choice("demo")])
    monkeypatch.setattr(start, "choose", lambda *_: next(choices))
    monkeypatch.setattr(watching, "demo", lambda **_: ran.append("demo"))
    assert (invoke().exit_code, ran) == (0, [])
    assert (invoke().exit_code, ran) == (0, ["demo"])


def test_a_chosen_stream_is_watched_with_its_chosen_channels(monkeypatch):
    ran = []
    monkeypatch.setattr(start, "choose", lambda *_: Choice("stream", "Amp", channels=("E2",)))
    monkeypatch.setattr(live_run, "run_session", lambda _, stream, settings, *rest: ran.extend([stream, settings]))
    with PlainOutlet(name="Amp"), PlainOutlet(name="Other"):
        assert invoke().exit_code == 0
    stream, settings = ran
    assert (stream.name, settings.input.channels) == ("Amp", ("E2",))


def test_a_chosen_file_is_analysed_and_opened_for_review(monkeypatch, tmp_path):
    np.savetxt(tmp_path / "eeg.csv", power_law(6, 125, n_channels=2).T, delimiter=",", header="Fz,Cz", comments="")
    reviewed = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        start, "choose", lambda *_: Choice("file", path=tmp_path / "eeg.csv", channels=("Cz",), rate_hz=125)
    )
    monkeypatch.setattr(launch, "show_review", lambda stored, **_: reviewed.append(stored.path))
    assert invoke().exit_code == 0
    summary = json.loads((reviewed[0] / "summary.json").read_bytes())
    assert (summary["channels"], summary["duration_s"]) == (["Cz"], 6)


def test_bad_input_returns_to_the_dialog_with_its_entries_and_the_reason(monkeypatch, tmp_path):
    choice, asked = Choice("review", path=tmp_path, setup=CaseSetup(subject="P07")), []
    answers = iter([choice, None])
    monkeypatch.setattr(start, "choose", lambda _, last, error: asked.append((last, error)) or next(answers))
    assert (invoke().exit_code, asked[1][0], "no session folder" in asked[1][1]) == (0, choice, True)


def test_a_change_of_network_hands_the_entries_to_a_new_process(monkeypatch, dialogs):
    setup, asked = CaseSetup(subject="P07", lan=True), []
    answers = iter([Choice("restart", setup=setup), None])
    monkeypatch.setattr(start, "choose", lambda _, last, error: asked.append((last.setup, error)) or next(answers))
    assert (invoke().exit_code, len(dialogs), asked[1][0], "override --lan" in asked[1][1]) == (0, 2, setup, True)


def test_a_stream_that_cannot_be_watched_returns_to_the_dialog(monkeypatch, dialogs):
    answers, errors = iter([Choice("stream", "Amp", channels=("Oz",)), None]), []
    monkeypatch.setattr(start, "choose", lambda _, last, error: errors.append(error) or next(answers))
    with PlainOutlet(name="Amp"):
        assert (invoke().exit_code, len(dialogs), "Oz" in errors[1]) == (0, 2, True)
