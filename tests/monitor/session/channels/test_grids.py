"""Ranges, patterns and exclusions; grids from flags and from positions; the bipolar reference."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import wakewatch
from monitor.files.xdf.description import parse_description
from monitor.session.channels import select_channels
from monitor.session.settings import make_settings
from monitor.source import Channel, SourceInfo
from tests.support.grids import background, grid_labels

GRID, STRIP = grid_labels(), grid_labels(6, "F")
ROWS = tuple(map(tuple, np.reshape(GRID, (8, 8)).tolist()))


def select(labels=(*GRID, *STRIP, "MKR+", "ECG1"), bad=(), **flags):
    channels = [each if isinstance(each, Channel) else Channel(each, "bad" * (each in bad), "uV") for each in labels]
    settings = make_settings(**flags)
    return select_channels(
        SourceInfo("amp", 256, tuple(channels)), settings.input, settings.pipeline.reference_channels
    )


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({}, GRID + STRIP),
        ({"channels": "G1..G32"}, GRID[:32]),
        ({"channels": "g9..12,F6..F5"}, [*GRID[8:12], "F6", "F5"]),
        ({"channels": "G1*"}, ["G1", *GRID[9:19]]),
        ({"channels": "?1"}, ["G1", "F1"]),
        ({"channels": "*", "bad": ["G2"]}, ["G1", *GRID[2:], *STRIP]),
        ({"channels": "G1..G3,G2", "bad": ["G2"]}, ["G1", "G3", "G2"]),
        ({"exclude": "G8,G10..G64,F*"}, [*GRID[:7], "G9"]),
        ({"channels": "G1..G4,G5-G6", "exclude": "G2,G6"}, ["G1", "G3", "G4"]),
        ({"config": {"input": {"channels": ["F*"], "exclude": ["F1"]}}}, STRIP[1:]),
        ({"labels": ["C3..", "C4..", "C3..C4", "X*", "X1"], "channels": "C3..,C3..C4,X*"}, ["C3..", "C3..C4", "X*"]),
        ({"labels": [f"EEG G{n:02}-Ref" for n in (1, 2, 3)], "channels": "G1..G2"}, ["EEG G01-Ref", "EEG G02-Ref"]),
    ],
)
def test_ranges_patterns_and_exclusions(flags, expected):
    assert select(**flags).labels == tuple(expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"channels": "H1..H8"}, "--channels H1..H8 matches no channel of amp. Give"),
        ({"exclude": "H*"}, r"--exclude H\* matches no channel"),
        ({"exclude": "G99"}, "no channel G99.*--exclude"),
        ({"channels": "G1..F4"}, "one electrode to another"),
        ({"channels": "G1-32"}, "For a range, write G1..32"),
        ({"exclude": "G1-G8"}, "For a range, write G1..G8"),
        ({"channels": "MKR*"}, "marked bad or are no EEG: MKR"),
        ({"exclude": "*"}, "no channel to analyse"),
        ({"grid": "H:8x8"}, "no contact H1. Name one of its electrodes: G1 to G64, F1 to F6"),
        ({"grid": "G:4x4"}, "16 places, for the 64 contacts G1 to G64"),
        ({"grid": "G:8x9"}, "72 places"),
        ({"grid": "F:1x8"}, "8 places"),
        ({"grid": "G:8x8,g:4x16"}, "twice"),
        ({"grid": "8x8"}, "--grid 8x8 is not allowed.*as G:8x8"),
        ({"grid": "G:0x8"}, "not allowed"),
        ({"reference": "bipolar"}, "needs the rows of G1 to G64. Give them with --grid"),
        ({"labels": ["Fp1", "Fp2"], "reference": "bipolar"}, "no two neighbouring"),
    ],
)
def test_what_fits_nothing_is_refused_with_its_remedy(flags, message):
    with pytest.raises(wakewatch.InputError, match=message):
        select(**flags)


@pytest.mark.parametrize(("pair", "warns"), [("G1-G32", True), ("G1-G2", False), ("G1-F6", False)])
def test_a_pair_that_looks_like_a_range_gets_a_warning(pair, warns):
    selection = select(channels=pair)
    assert selection.labels == (pair,)
    assert [text.endswith("write G1..G32.") for text in selection.warnings] == [True] * warns


def test_a_few_chosen_channels_are_judged_among_all_of_the_recording():
    biosemi = [label for bank in "ABCDEFGH" for label in grid_labels(32, bank)]
    layout = select(biosemi, channels="C3,C4,F3").layout
    assert (layout.sites, layout.is_intracranial) == ({}, False)
    assert not select(channels="F1,F2").layout.sites


def test_grids_hold_their_contacts_row_by_row_with_those_that_are_left_out():
    selection = select([*GRID[:20], *GRID[21:], *grid_labels(4, "ROC")], grid=["G:8x8", "ROC:1x4"], exclude="G1")
    grid, shaft = selection.layout.grids
    assert grid.cells == tuple(tuple(label.replace("G21", "") for label in row) for row in ROWS)
    assert selection.layout.contacts[-5:] == ("G64", *shaft.cells[0])
    assert selection.warnings == ("amp lacks G21 of --grid G:8x8.",)


def test_bipolar_pairs_run_along_rows_and_shafts_and_never_over_a_hole():
    labels = select(grid="G:8x8", reference="bipolar", exclude="G3,F5-F6").labels
    assert labels[:6] == ("G1-G2", "G4-G5", "G5-G6", "G6-G7", "G7-G8", "G9-G10")
    assert (len(labels), labels[-1]) == (56 - 2 + 4, "F4-F5")
    assert select(["A", "B", "bipolar"], reference="bipolar").left_out == {"bipolar": "the reference"}


def test_the_bipolar_reference_equals_the_differences_and_is_read_again_as_it_was(tmp_path):
    signal, options = background(8, 12, 250), {"rate": 250, "measures": "lz", "per_channel": True}
    np.savez(tmp_path / "case.npz", eeg=signal, labels=[f"EEG G{number}-Ref" for number in range(1, 9)])
    found = wakewatch.analyze(
        tmp_path / "case.npz", grid="G:2x4", reference="bipolar", out=tmp_path / "case", **options
    )
    expected = wakewatch.analyze(-np.diff(signal.reshape(2, 4, -1), axis=1).reshape(6, -1), reject=False, **options)
    np.testing.assert_allclose(found.channels["lz"], expected.channels["lz"], atol=0.011)
    assert found.summary["layout"]["grids"][0]["cells"][1] == ["G5-G6", "G6-G7", "G7-G8", "EEG G8-Ref"]
    assert wakewatch.load(tmp_path / "case").to_mne().get_channel_types() == ["ecog"] * 8
    assert wakewatch.analyze(tmp_path / "case").summary["channels"] == found.summary["channels"]


@pytest.mark.parametrize("seed", range(6))
def test_positions_on_a_curved_cortex_give_the_grid_back_however_it_is_turned(seed):
    row, column = (np.array(np.divmod(np.arange(64), 8)) - 3.5) / 8  # in radians, on a sphere of 8 cm
    places = 0.08 * np.column_stack([np.sin(column) * np.cos(row), np.sin(row), np.cos(column) * np.cos(row)])
    places = Rotation.random(random_state=seed).apply(places) + np.random.default_rng(seed).normal(0, 3e-4, (64, 3))
    channels = [Channel(label, "ECoG", "uV", position=tuple(at)) for label, at in zip(GRID, places, strict=True)]
    assert select(channels).layout.grids[0].cells == ROWS


def test_a_stream_gives_positions_in_a_grids_own_frame():
    entries = "".join(
        f"<channel><label>S{at + 1}</label>"
        f"<location><X>{10 * (at % 3)}</X><Y>{10 * (at // 3)}</Y><Z>0</Z></location></channel>"
        for at in range(6)
    )
    head = "<name>amp</name><type>ECoG</type><channel_count>6</channel_count><nominal_srate>256</nominal_srate>"
    info = parse_description(f"<info>{head}<desc><channels>{entries}</channels></desc></info>")
    assert info.channels[4].position == (0.01, 0.01, 0)
    assert select_channels(info, make_settings().input).layout.grids[0].cells == (
        ("S1", "S2", "S3"),
        ("S4", "S5", "S6"),
    )
