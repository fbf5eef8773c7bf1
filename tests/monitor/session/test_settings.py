import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wakewatch
from dsp.errors import InputError
from monitor.session.catalogue import BUILT_IN
from monitor.session.settings import Settings, make_settings
from tests.support.running import invoke
from tests.support.signals import power_law, sine

NUMBERS = [
    (name, key, field)
    for name, section in Settings().sections().items()
    for key, field in type(section).model_fields.items()
    if field.annotation in (int, float)
]


def from_text(tmp_path, text, encoding="utf-8", **flags):
    path = tmp_path / "settings.toml"
    path.write_bytes(text.encode(encoding, errors="replace"))
    return make_settings(config=path, **flags)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_printed_defaults_read_back_however_a_shell_saves_them(tmp_path, encoding):
    text = invoke("config").stdout
    assert from_text(tmp_path, text.replace("\n", "\r\n"), encoding) == Settings()
    assert tomllib.loads(text) == {name: table for name, table in Settings().to_tables().items() if table} | {
        "measures": []
    }


def test_every_number_has_bounds_a_unit_and_a_description():
    assert len(NUMBERS) > 50
    assert [(name, key) for name, key, field in NUMBERS if len(field.metadata) != 2 or not field.description] == []
    assert all("unit" in field.json_schema_extra for _, _, field in NUMBERS)


def test_flags_win_over_the_file_and_the_rest_of_it_stands(tmp_path):
    text = 'measures = ["LZ"]\n[input]\nscale = 2\nunit = "V"\n[pipeline]\nreject = false\n[lz]\nwindow_s = 8\n'
    settings = from_text(tmp_path, text, unit="µV", reject=None)
    assert (settings.input.scale, settings.input.unit, settings.pipeline.reject) == (2, "uV", False)
    assert [(choice.measure.name, choice.settings.window_s) for choice in settings.measures] == [("lz", 8)]
    assert Settings.from_tables(settings.to_tables()) == settings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[acw]\nwindw_s = 3", "[acw] has no key 'windw_s'. Did you mean window_s? Allowed: low_hz"),
        ("[acw]\nwindow_s = 500", "acw.window_s = 500 is not allowed. Give a whole number from 2 to 120 (s)."),
        ("[acw]\nwindow_s = 2.5", "whole number"),
        ("[alpha]\nwindow_s = true", "alpha.window_s = True is not allowed"),
        ("[acw]\nlow_hz = nan", "acw.low_hz"),
        ("[acw]\nlow_hz = 20\nhigh_hz = 10", "low_hz (20) must be below high_hz (10)"),
        ("[pipeline]\nmains_hz = 55", "one of auto, 50, 60"),
        ("[aplha]\nlow_hz = 8", "'aplha'. Did you mean alpha?"),
        ("acw = 3", "Write [acw]"),
        ('measures = "acw"', "list of names"),
        ("[[alarms.limits]]\ncolumn = 'lz'\nabov = 1", "alarms.limits.0.abov"),
        ("[acw]\nlow_hz = 0,5", "line 2"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="deep"),
        pytest.param("#" * 2**21, "too large", id="large"),
    ],
)
def test_a_mistake_names_the_key_and_what_is_allowed(tmp_path, text, words):
    with pytest.raises(InputError) as error:
        from_text(tmp_path, text)
    assert words in str(error.value)
    assert "settings.toml" in str(error.value)


@given(st.sampled_from(NUMBERS), st.recursive(st.none() | st.floats() | st.integers() | st.text(), st.lists))
def test_any_value_gives_settings_or_a_clear_error(number, value):
    try:
        assert isinstance(make_settings(config={number[0]: {number[1]: value}}), Settings)
    except InputError as error:
        assert number[1] in str(error)


@pytest.mark.parametrize("name", ["acw", "alpha", "lz", "frie", "shift"])
def test_no_core_setting_fails_at_its_bounds(name):
    signal = power_law(125, 125) + sine(10, 125, 125)
    tried = 0
    for _, key, field in (number for number in NUMBERS if number[0] == name):
        for value in (field.metadata[0].ge, field.metadata[1].le):
            try:
                result = wakewatch.analyze(
                    signal, rate=125, measures=name.replace("shift", "frie"), config={name: {key: value}}
                )
            except InputError as error:
                assert "must be below" in str(error)
                continue
            tried += 1
            assert "warning" not in set(result.events.kind), (key, value)
            assert not np.isinf(result.trends.to_numpy()).any()
    assert tried > 3


def test_measures_lists_every_column_with_its_source():
    listing = invoke("measures").stdout
    assert all(column.name in listing for measure in BUILT_IN for column in measure.columns)
    assert "Boussen et al. 2018" in listing
