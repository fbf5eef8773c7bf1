import mne
import numpy as np
import pytest

from dsp.labels import Contact, contact_named, sides_of, site_named, sites_of
from dsp.layout import Grid, Layout
from tests.support.grids import grid_labels

CAP = "Fp1 Fp2 AF3 AF4 Fz F1 F2 F3 F4 F5 F6 Cz C1 C2 C3 C4 Pz O1 O2".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("Fp1", "fp1"),
        ("EEG R1(Fp2)", "fp2"),
        ("Afz.", "afz"),
        ("C3..", "c3"),
        ("F7-T3", "f7"),
        ("EEG C3-Fz", "c3"),
        ("F3M2", "f3"),
        ("BIS/Fp1", "fp1"),
        ("Fp1/Fz", "fp1"),
        ("Ch2 Fp2", "fp2"),
        ("FC10", "fc10"),
        ("AFF1h", "aff1h"),
        ("F100", None),
        ("Ref1", None),
        ("E1-Fz", None),
        ("Delta_TP9", None),
    ],
)
def test_a_labels_first_site_is_its_electrode(label, name):
    assert ((site := site_named(label)) and site.name) == name


def test_every_site_of_mne_is_known_and_lies_on_its_side_and_frontal_ones_in_front():
    name = next(name for name in mne.channels.get_builtin_montages() if name in ("colin27_1005", "standard_1005"))
    places = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    labels, sites = [*places], sites_of([*places])
    assert {label: site.name for label, site in sites.items()} == {label: label.lower() for label in labels}
    left, right, pairs = sides_of(labels, sites)
    x, y, _ = np.array([*places.values()]).T
    assert len(pairs) == (np.count_nonzero(np.abs(x) > 0.004) - 4) / 2  # all but the ears
    assert x[left].max() < 0 < x[right].min()
    assert np.abs(x[np.array(pairs)].sum(axis=1)).max() < 0.007
    assert y[[site.is_frontal for site in sites.values()]].min() > 0.025


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (CAP, CAP),
        (grid_labels(6, "F"), []),
        ([*grid_labels(), *grid_labels(6, "F"), "Fz", "Cz"], ["Fz", "Cz"]),
        ([label for bank in "ABCD" for label in grid_labels(32, bank)], []),
        (["T3", "T4", "T5", "T6"], ["T3", "T4", "T5", "T6"]),
        (["EEG1 (Fp1)", "EEG2 (Fp2)", "EEG3 (F7)", "EEG4"], ["EEG1 (Fp1)", "EEG2 (Fp2)", "EEG3 (F7)"]),
    ],
)
def test_a_label_is_a_site_or_a_contact_by_the_others_of_its_recording(labels, expected):
    assert [*sites_of(labels)] == expected


@pytest.mark.parametrize(
    ("label", "contact"),
    [
        ("EEG G07-Ref", Contact("g", 7)),
        ("POL B'12", Contact("b'", 12)),
        ("ECOG_RIGHT_0", Contact("ecog_right", 0)),
        ("G1_12", Contact("g1", 12)),
        ("G9-G10", Contact("g", 9)),
        ("MKR+", None),
    ],
)
def test_contacts_are_numbered_on_their_electrode(label, contact):
    assert contact_named(label) == contact


@pytest.mark.parametrize("aspect", [0.3, 1, 5])
def test_a_sheet_holds_each_label_once_and_keeps_each_grid_whole(aspect):
    grids = [
        Grid(name, tuple(map(tuple, np.reshape(grid_labels(rows * columns, name), (rows, columns)).tolist())))
        for name, rows, columns in (("G", 8, 8), ("H", 4, 5), ("S", 1, 6), ("T", 1, 4))
    ]
    sheet = np.array(Layout(grids=tuple(grids)).arrange(["G1", "ECG", "Fz"], aspect))
    assert np.count_nonzero(sheet) == 64 + 20 + 6 + 4 + 2
    for grid in grids:
        ((down, across),) = np.argwhere(sheet == grid.cells[0][0])
        np.testing.assert_array_equal(sheet[down:, across:][: len(grid.cells), : len(grid.cells[0])], grid.cells)
