import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.errors import InputError
from monitor.source import Channel, Chunk, Gap, Marker, SourceInfo
from stream_sim.faults import with_faults
from stream_sim.faults.spec import KINDS, Fault, parse_fault
from stream_sim.parts import TimedChunk, as_signal, looped
from tests.stream_sim.receiving import Listed, band_power, markers_of, samples_of, stamps_of
from tests.support.signals import power_law

RATE, SECONDS = 250, 30
TIMES = np.arange(RATE * SECONDS) / RATE
CLEAN = power_law(SECONDS, n_channels=3).T
INSIDE = slice(10 * RATE, 20 * RATE)


def recording(cuts=(), unit="uV", scale=1.0, markers=()):
    channels = (Channel("Fp1", "EEG", unit), Channel("O2", "EEG", unit), Channel("ECG", "ECG", unit))
    chunks = [Chunk(part * scale) for part in np.split(CLEAN, cuts)]
    return Listed(SourceInfo("test", RATE, channels), SECONDS, [*markers, *chunks])


def with_artefact(spec):
    return samples_of(with_faults(recording(), [spec]))[INSIDE, :2]


@pytest.mark.parametrize(
    ("spec", "fault"),
    [
        ("gap", Fault("gap", 30, 3)),
        (" GAP @ 1:30 + 500ms ", Fault("gap", 90, 0.5)),
        ("gap+7", Fault("gap", 30, 7)),
        ("gap:at=12,for=2s", Fault("gap", 12, 2)),
        ("clock_step@2min,size=-20s", Fault("clock-step", 120, 0, -20)),
        ("tone", Fault("tone", 0, math.inf, 3, hz=37)),
        ("tone@60,hz=41.5Hz,size=5", Fault("tone", 60, math.inf, 5, hz=41.5)),
        ("mains", Fault("mains", 30, 30, 100, hz=50)),
        ("drift,size=2%", Fault("drift", 0, math.inf, 2)),
        ("mains@0+5,hz=60,size=30uV,on=Fp1+F7,every=1m", Fault("mains", 0, 5, 30, 60, ("Fp1", "F7"), 60)),
    ],
)
def test_the_grammar(spec, fault):
    assert parse_fault(spec, 600) == fault


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("cautry", "Did you mean cautery"),
        ("", "as in gap@30"),
        ("gap,cautery", "repeat --fault"),
        ("gap@soon", "'soon' is no time"),
        ("gap@-3", "no time"),
        ("gap@0", "Start it later"),
        ("gap@30", "ends at 30"),
        ("gap+0", "above 0"),
        ("gap,on=Fp1", "no option of gap"),
        ("gap+3,every=2", "never pause"),
        ("ecg,every=10", "Give a LENGTH"),
        ("noise,hz=40", "no option of noise"),
        ("tone,hz=125", "cannot carry 125 Hz. Give hz= a number under 125"),
        ("clock-step+5", "takes no length"),
        ("muscle,size=nan", "from 0 to"),
        ("flat,on=ECG", "no EEG channel 'ECG'"),
    ],
)
def test_a_bad_fault_names_its_cause(spec, words):
    with pytest.raises(InputError, match=words):
        with_faults(recording(), [spec])


@given(st.lists(st.sampled_from([*"@+,:=.- 019", "on=", "size=", "every=", "hz=", "1e999", "s", "Fp1"]), max_size=7))
def test_any_words_give_a_signal_or_a_clear_error(words):
    for kind in ("gap", "drift", "flat", "clock-step"):
        try:
            faulty = with_faults(recording(), [kind + "".join(words)])
        except InputError as error:
            assert str(error).startswith("--fault")
        else:
            assert np.isfinite(samples_of(faulty)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_bare_kind_is_announced_and_does_not_depend_on_the_chunks(kind):
    whole, ragged = (with_faults(recording(cuts), [kind]) for cuts in ((), (1, 700, 2501, 2502, 3100, 6000)))
    np.testing.assert_allclose(samples_of(ragged), samples_of(whole), atol=1e-9)
    if kind in ("bunch", "jitter", "drift", "clock-step"):
        np.testing.assert_allclose(stamps_of(ragged), stamps_of(whole), atol=1e-9)
    assert [marker.text.split()[:2] for marker in markers_of(ragged)] == [["fault", kind]]


@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.on_channels])
def test_an_artefact_affects_only_its_time_and_channel_in_the_sources_unit(kind):
    spec = f"{kind}@10+10,on=o2"
    faulty = with_faults(recording(), [spec])
    changed = ~np.isclose(samples_of(faulty), CLEAN)
    assert changed[INSIDE, 1].mean() > (0.004 if kind == "pacemaker" else 0.2)
    assert changed.sum() == changed[INSIDE, 1].sum()
    (marker,) = markers_of(faulty)
    assert (marker.time, marker.duration_s, marker.text[-6:]) == (10, 10, " on O2")
    in_volts = with_faults(recording(unit="V", scale=1e-6), [spec])
    np.testing.assert_allclose(samples_of(in_volts) * 1e6, samples_of(faulty), atol=1e-6)


def test_each_artefact_has_its_signature():
    clean = CLEAN[INSIDE, :2]
    assert np.ptp(with_artefact("flat@10+10"), axis=0).max() == 0
    clipped = np.abs(with_artefact("clipping@10+10,size=62.5"))
    assert clipped.max() == 62.5
    assert 0.3 < (clipped == 62.5).mean() < 0.7
    hum = with_artefact("mains@10+10,hz=60") - clean
    assert (band_power(hum, RATE, 59, 61.5) > 0.95 * hum.var(axis=0)).all()
    muscle = with_artefact("muscle@10+10") - clean
    assert (band_power(muscle, RATE, 20, 125) > 0.9 * muscle.var(axis=0)).all()
    assert muscle[:, 0].std() == pytest.approx(20, rel=0.3)
    blinks = with_artefact("blink@10+10") - clean
    assert np.count_nonzero(np.diff(blinks[:, 0] > 75)) == 2 * 4
    assert blinks[:, 1].max() < 5
    assert (band_power(with_artefact("cautery@10+10"), RATE, 30, 47) > 100 * band_power(clean, RATE, 30, 47)).all()
    loose = with_artefact("loose@10+10")
    assert band_power(loose, RATE, 0, 2)[0] > 30 * band_power(clean, RATE, 0, 2)[0]
    np.testing.assert_array_equal(loose[:, 1], clean[:, 1])


@pytest.mark.parametrize("kind", ["cautery", "tone", "noise", "ecg", "pacemaker"])
def test_the_seed_chooses_the_noise(kind):
    first, again, other = (samples_of(with_faults(recording(), [kind], seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_repeated_gaps_lose_exactly_their_samples():
    faulty = with_faults(recording([1300]), ["gap@5+0.4,every=10"])
    assert [item.duration_s for item in faulty.read() if isinstance(item, Gap)] == pytest.approx([0.4] * 3)
    np.testing.assert_array_equal(samples_of(faulty), CLEAN[(np.arange(len(CLEAN)) - 1250) % 2500 >= 100])
    assert [marker.time for marker in markers_of(faulty)] == [5, 15, 25]


def test_wrong_clocks_move_samples_and_markers_alike():
    faulty = with_faults(recording(markers=[Marker(25, "late")]), ["drift@5+10,size=2", "clock-step@20,size=-100"])
    expected = TIMES + 0.02 * np.clip(TIMES - 5, 0, 10) - 100 * (TIMES >= 20)
    np.testing.assert_allclose(stamps_of(faulty), expected, atol=1e-6)
    assert {marker.text: marker.time for marker in markers_of(faulty)}["late"] == pytest.approx(25.2 - 100)


def test_jitter_steps_backwards_and_bunches_share_a_stamp():
    stamps = stamps_of(with_faults(recording(), ["jitter,size=0.03"]))
    assert 0.029 < np.abs(stamps - TIMES).max() <= 0.03
    assert np.diff(stamps).min() < 0
    bunched = stamps_of(with_faults(recording(), ["bunch"])).reshape(-1, 12)
    np.testing.assert_allclose(bunched, np.tile(TIMES[11::12, None], 12), atol=1e-9)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("stall@10+5", np.where((TIMES >= 10) & (TIMES < 15), 15, 0)),
        ("burst,size=2", 2 * (TIMES // 2 + 1) - 1 / RATE),
    ],
)
def test_a_stall_and_a_burst_delay_samples_and_lose_none(spec, expected):
    chunks = [item for item in with_faults(recording([3000]), [spec]).items() if isinstance(item, TimedChunk)]
    np.testing.assert_allclose(np.hstack([[chunk.held_until_s] * len(chunk.samples) for chunk in chunks]), expected)


def test_a_stamped_file_keeps_its_stamps_and_only_its_true_gaps_take_time():
    stamps = 5000 + TIMES + 4 * (TIMES >= 10) - 900 * (TIMES >= 20)
    stamped = Listed(recording().info, 34, [Marker(5016.0, "note"), Chunk(CLEAN, stamps)])
    np.testing.assert_allclose(stamps_of(as_signal(stamped)), stamps - 5000)
    assert markers_of(as_signal(stamped)) == [Marker(16, "note")]
    laps = (item for item in looped(as_signal(stamped)).items() if isinstance(item, TimedChunk))
    first, second, again = next(laps), next(laps), next(laps)
    assert (first.end_s, second.time_s, again.time_s) == pytest.approx((10, 14, 34))
    assert again.stamps[0] - second.stamps[-1] == pytest.approx(1 / RATE)


def test_a_first_stamp_that_is_no_number_affects_no_other():
    stamped = Listed(recording().info, SECONDS, [Chunk(CLEAN, np.r_[np.nan, 5000 + TIMES[:-1]])])
    np.testing.assert_allclose(stamps_of(as_signal(stamped))[1:], TIMES[:-1], atol=1e-9)
