"""Finding and reading the public recordings, and the times of waking that follow from BIS."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from dsp.errors import InputError
from monitor.study.evaluation.reference import Episode, Index
from monitor.study.evaluation.times import read_times
from scripts.public_data.cases import load_case, load_cases
from scripts.public_data.folder import CASE_NUMBERS, DataFolder, Part
from scripts.public_data.waking import episode_of, wakes_in_part

EEG = np.random.default_rng(0).normal(0, 20, 125 * 200 + 77)
BIS = np.array([95.0] * 6 + [-1] + [40] * 17 + [72] * 6 + [85] * 10)


def save_version_7_3(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file.create_dataset(name, data=values[None]).attrs["MATLAB_class"] = np.bytes_("double")


def folder_with(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return DataFolder(str(root))


@pytest.mark.parametrize("save", [savemat, save_version_7_3])
def test_a_published_case_gives_its_eeg_its_bis_and_its_waking(tmp_path, save):
    save(tmp_path / "case3.mat", {"EEG": EEG, "bis": BIS})
    case = load_case(DataFolder(str(tmp_path)), 3)
    assert (case.name, case.rate_hz, case.duration_s) == ("case03", 125, 200)
    np.testing.assert_allclose(case.signal, EEG[: 125 * 200], atol=0.004)
    np.testing.assert_array_equal(case.bis.at(np.array([0, 30, 35, 195])), [95, np.nan, 40, 85])
    assert case.reference.episodes == (Episode(0, 120, 150),)


def test_the_published_and_the_converted_form_are_the_same_to_the_bit(data, tmp_path):
    shutil.copy(data / "formats/case5.mat", tmp_path)
    published, converted = (load_case(DataFolder(str(path)), 5) for path in (tmp_path, data / "anaesthesia"))
    np.testing.assert_array_equal(published.signal, converted.signal)
    np.testing.assert_array_equal(published.bis.time_s, converted.bis.time_s)
    np.testing.assert_array_equal(published.bis.values, converted.bis.values)
    assert published.reference.episodes == converted.reference.episodes


def test_the_derived_times_are_those_of_the_converted_sets_table(data):
    table = read_times(data / "anaesthesia/emergence.csv", [])
    stated = {case: (replace(episode, is_asleep_known=True),) for case, (episode,) in table.items()}
    cases = load_cases(DataFolder(str(data)))
    assert {str(number): case.reference.episodes for number, case in zip(CASE_NUMBERS, cases, strict=True)} == stated


@pytest.mark.parametrize(
    ("end", "episode", "in_part"),
    [
        ([72] * 6 + [85] * 6, Episode(0, 300, 330), False),
        ([85] * 5 + [60] + [85] * 6, Episode(0, 330, 330), False),
        ([85] * 3 + [np.nan] * 3 + [85] * 6, Episode(0, 330, 330), False),
        ([60] + [80] * 6, Episode(0, 306, 306), False),
        ([70] * 6 + [85] * 5, Episode(0, 300), True),
        ([75] * 5, Episode(0, -np.inf), True),
        ([69] * 12, Episode(), False),
    ],
)
def test_a_waking_is_30_s_at_a_level_after_the_awake_start(end, episode, in_part):
    values = np.array([95.0] * 10 + [40] * 50 + end)
    assert episode_of(Index(5.0 * np.arange(len(values)), values)) == episode
    assert wakes_in_part(episode) == in_part


@pytest.mark.parametrize("place", ["rest/", "{person}/", "eegmmidb/1.0.0/{person}/"])
def test_the_rest_recordings_are_found_flat_or_as_published(tmp_path, place):
    names = [f"{place.format(person=f'S00{n}')}S00{n}R0{run}.edf" for n in (1, 2, 3, 4) for run in (1, 2, 3)]
    data = folder_with(tmp_path, *names)
    assert data.missing(Part.REST) == []
    assert data.file("S001R01.edf") == tmp_path / names[0]


def test_the_forms_may_be_mixed_and_other_cases_are_set_aside(tmp_path):
    published = [f"5589841/case{number}.mat" for number in range(4, 25)]
    data = folder_with(tmp_path, *published, "case01.edf", "case01_bis.csv", "case03.edf")
    assert data.missing(Part.ANAESTHESIA) == ["case3.mat"]
    assert data.unused_cases() == list(range(4, 25, 2))
    with pytest.raises(InputError, match=r"lacks case3\.mat.*Getting the data"):
        load_cases(data)


def test_a_wrong_or_broken_matlab_file_is_named(tmp_path):
    savemat(tmp_path / "case1.mat", {"EEG": EEG})
    (tmp_path / "case3.mat").write_text("<html>Not found</html>")
    with pytest.raises(InputError, match=r"case1\.mat lacks the vectors EEG and bis"):
        load_case(DataFolder(str(tmp_path)), 1)
    with pytest.raises(InputError, match=r"case3\.mat"):
        load_case(DataFolder(str(tmp_path)), 3)
