import inspect
from dataclasses import fields
from typing import Annotated

import typer
from typer.testing import CliRunner

from dsp.emergence.settings import EmergenceSettings
from dsp.settings import flag_of
from monitor.session.settings import make_settings
from monitor.session.settings.model import SECTIONS
from wakewatch.commands.flags import AnalysisFlags, InputFlags, NetworkFlags, Without, expand_flag_groups


def test_groups_become_flags_and_come_back_as_groups():
    app, calls = typer.Typer(), []

    @app.command()
    @expand_flag_groups
    def command(file: str, *, network: NetworkFlags, reading: Annotated[InputFlags, Without({"rate"})]):
        calls.append((file, network, reading))

    assert CliRunner().invoke(app, ["a.edf", "--peer", "x", "--peer", "y", "--scale", "2"]).exit_code == 0
    assert calls == [("a.edf", NetworkFlags(peer=["x", "y"]), InputFlags(scale=2))]
    assert CliRunner().invoke(app, ["a.edf", "--rate", "250"]).exit_code == 2


def test_every_setting_that_a_flag_can_give_has_one():
    flags = {field.name for field in fields(AnalysisFlags)} - {"no_reject", "plugin"} | {"reject", "plugins"}
    sections = [*SECTIONS.values(), EmergenceSettings]
    declared = {flag_of(setting) for section in sections for setting in section.model_fields.values()} - {""}
    assert flags == declared | set(inspect.signature(make_settings).parameters) - {"extra_measures", "stored", "flags"}
    assert AnalysisFlags().settings() == make_settings()
    settings = AnalysisFlags(no_reject=True, baseline="30,90").settings()
    assert settings == make_settings(reject=False, baseline=(30, 90))


def test_exclusions_add_up_and_a_second_list_of_channels_is_warned_of(capsys):
    chosen = InputFlags(channels=["G1..G4", "ST*"], exclude=["G8", "G23,G24"]).settings().input
    assert (chosen.channels, chosen.exclude) == (("ST*",), ("G8", "G23", "G24"))
    assert "only the last counts" in capsys.readouterr().err
