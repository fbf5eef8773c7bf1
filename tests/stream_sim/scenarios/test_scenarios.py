import numpy as np
import pytest
from scipy.signal import find_peaks, welch

from dsp.errors import InputError
from monitor.session.channels import positions
from monitor.source import Chunk
from stream_sim.scenarios import SCENARIOS, make_scenario
from stream_sim.scenarios.patient import SETTLING_S, resampled
from tests.stream_sim.receiving import band_power, markers_of, samples_of
from tests.support.recordings import files_in


def peak_hz(samples, rate_hz=250):
    frequencies, density = welch(samples, rate_hz, nperseg=2 * rate_hz, nfft=20 * rate_hz, axis=0)
    above_slow_waves = frequencies > 6
    return frequencies[above_slow_waves][density.mean(axis=1)[above_slow_waves].argmax()]


def truth(recording):
    return {marker.text: round(250 * marker.time) for marker in markers_of(recording)}


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_is_seeded_whole_and_marked(name):
    recording = make_scenario(name, 2, 89.0769, seed=3, duration_s=12)
    samples, markers = samples_of(recording), markers_of(recording)
    assert samples.shape == (round(12 * 89.0769), 2)
    assert 3 < samples.std() < (160 if recording.info.kind == "ECoG" else 40)
    assert markers[0].time == 0
    assert markers[-1].time < 12
    np.testing.assert_array_equal(samples_of(recording, start_s=7.3), samples[651:])
    assert not np.allclose(samples_of(make_scenario(name, 2, 89.0769, seed=4, duration_s=12)), samples, atol=1)


def test_emergence_goes_from_slow_waves_and_alpha_to_a_small_fast_rhythm_with_muscle():
    recording = make_scenario("emergence", duration_s=210)
    samples, at = samples_of(recording), truth(recording)
    before, after = samples[: at["emergence begins"]], samples[at["awake"] :]
    assert peak_hz(before) == pytest.approx(10, abs=0.4)
    assert peak_hz(after) == pytest.approx(18.6, abs=0.4)
    assert peak_hz(samples[at["emergence midpoint"] - 500 : at["emergence midpoint"] + 500]) == pytest.approx(
        14.3, abs=1
    )
    assert after.std() < 0.8 * before.std()
    assert (band_power(after, 250, 0.5, 8) < 0.7 * band_power(before, 250, 0.5, 8)).all()
    assert (band_power(after, 250, 30, 47) > 2 * band_power(before, 250, 30, 47)).all()
    assert 0.2 < np.corrcoef(before.T)[0, 1] < 0.95


def test_the_elderly_patient_wakes_alike_with_half_the_amplitude_and_weaker_alpha_still():
    old, young = (make_scenario(name, 2, duration_s=210) for name in ("elderly", "emergence"))
    assert markers_of(old) == markers_of(young)
    at, both = truth(old), np.array([samples_of(old), samples_of(young)])
    asleep, awake = both[:, : at["emergence begins"]], both[:, at["awake"] :]
    assert [stage[0].std() / stage[1].std() for stage in (asleep, awake)] == pytest.approx([0.5, 0.5], abs=0.07)
    slow, alpha = (np.divide(*(band_power(one, 250, *band) for one in asleep)) for band in ((0.5, 4), (9, 12)))
    assert slow == pytest.approx(1 / 4, rel=0.1)
    assert ((alpha > 1 / 16) & (alpha < 1 / 8)).all()
    assert peak_hz(awake[0]) == pytest.approx(18.6, abs=0.5)


def test_the_anaesthetised_spectrum_lies_within_that_of_real_patients(data):
    import edfio

    bands = [(0.5, 4), (4, 8), (8, 13), (13, 30), (30, 47)]
    real = []
    for path in files_in(data / "anaesthesia", "case*.edf"):
        eeg = edfio.read_edf(path).signals[0].data
        times_s, bis = np.genfromtxt(path.with_name(f"{path.stem}_bis.csv"), delimiter=",", skip_header=1).T
        starts = (125 * times_s[(bis > 30) & (bis <= 55) & (times_s < len(eeg) / 125 - 10)][::10]).astype(int)
        stretches = eeg[starts + np.arange(1000)[:, None]]
        real.append([np.median(band_power(stretches, 125, *band)) for band in bands])
    simulated = samples_of(make_scenario("emergence", 1, 125, duration_s=90))[: 30 * 125]
    powers = np.ravel([band_power(simulated, 125, *band) for band in bands])
    assert (np.min(real, axis=0) < powers).all()
    assert (powers < np.max(real, axis=0)).all()


def test_an_abrupt_emergence_loses_its_rhythm_within_seconds_and_gains_no_other():
    recording = make_scenario("abrupt-emergence", duration_s=80)
    samples, awake = samples_of(recording), truth(recording)["awake"]
    before, after = samples[awake - 3000 : awake - 750], samples[awake + 750 :]
    assert peak_hz(before) == pytest.approx(10, abs=0.5)
    assert band_power(after, 250, 9, 11).mean() < 0.1 * band_power(before, 250, 9, 11).mean()
    assert band_power(after, 250, 17, 20).mean() < 1.5 * band_power(after, 250, 13, 16).mean()


def test_a_second_waking_follows_under_a_minute_of_anaesthesia_as_deep_as_the_first():
    recording = make_scenario("second-waking", 2, duration_s=400)
    samples, markers = samples_of(recording), [each for each in markers_of(recording) if "=" not in each.text]
    waking = ["anaesthetised", "emergence begins", "emergence midpoint", "awake"]
    assert [marker.text for marker in markers] == [*waking, "induction", *waking]
    stages = np.split(samples, [round(250 * marker.time) for marker in markers[1:]])
    asleep, awake, asleep_again, awake_again = (stages[place] for place in (0, 3, 5, 8))
    assert len(asleep_again) == 50 * 250
    assert [peak_hz(stage) for stage in (asleep, awake, asleep_again, awake_again)] == pytest.approx(
        [10, 18.6, 10, 18.6], abs=0.5
    )
    for band in ((1, 8), (8, 13), (30, 47)):
        assert band_power(asleep_again, 250, *band) == pytest.approx(band_power(asleep, 250, *band), rel=0.3)
        assert band_power(awake_again, 250, *band) == pytest.approx(band_power(awake, 250, *band), rel=0.3)


@pytest.fixture(scope="module")
def blinking():
    """The samples at Fp1, Fp2, F7, F8 … Cz, and the places of each marker."""
    recording, places = make_scenario("blinking", duration_s=240), {}
    for marker in markers_of(recording):
        places.setdefault(marker.text, []).append(round(250 * marker.time))
    return samples_of(recording), {text: np.array(found) for text, found in places.items()}


def test_blinks_are_frontal_irregular_about_one_a_second_and_where_they_are_marked(blinking):
    samples, at = blinking
    peaks = find_peaks(samples[: at["induction"][0], 0], prominence=70, wlen=150, distance=75)[0]
    heights = samples[peaks] - samples[peaks - 35]
    assert len(peaks) == pytest.approx(len(at["blink"]), abs=3)
    assert np.mean([((peak - at["blink"] > 10) & (peak - at["blink"] < 45)).any() for peak in peaks]) > 0.97
    assert peaks.max() < at["blinking stops"][0] + 45
    intervals_s = np.diff(peaks) / 250
    assert intervals_s.mean() == pytest.approx(1, abs=0.15)
    assert intervals_s.std() > 0.3
    assert np.percentile(heights[:, 0], (10, 90)) == pytest.approx((110, 190), abs=20)
    assert np.median(heights[:, -1]) < 15


def test_eye_movements_are_steps_of_opposite_sign_at_the_temples(blinking):
    samples, at = blinking
    alone = np.array([place for place in at["eye movement"] if np.abs(place - 30 - at["blink"]).min() > 60])
    steps = samples[alone + 12] - samples[alone]
    assert len(alone) >= 10
    assert np.corrcoef(steps[:, 2], steps[:, 3])[0, 1] < -0.5
    assert np.abs(steps[:, 2] - steps[:, 3]).mean() > 40


def test_the_blinking_patient_has_little_muscle_and_is_then_induced(blinking):
    samples, at = blinking
    assert at["blinking stops"] < at["induction"] < at["anaesthetised"]
    tense = samples_of(make_scenario("induction", duration_s=40))[:2500]
    assert band_power(samples[: at["induction"][0], 0], 250, 30, 47) < 0.5 * band_power(tense[:, 0], 250, 30, 47)
    assert peak_hz(samples[at["anaesthetised"][0] :]) == pytest.approx(10, abs=0.4)


def test_closing_the_eyes_brings_alpha_at_the_back_and_blinks_are_at_the_front():
    recording = make_scenario("awake", duration_s=60)
    samples, at = samples_of(recording), truth(recording)
    front, back = ([channel.label for channel in recording.info.channels].index(site) for site in ("Fp1", "O1"))
    opened, closed = (band_power(half, 250, 8, 13) for half in np.split(samples, [at["eyes closed"]]))
    assert closed[back] > 10 * max(opened[back], closed[front])
    height = samples[at["blink"] + 15 : at["blink"] + 35].mean(axis=0)
    assert height[front] > 60 > 2 * abs(height[back])


def test_induction_slows_the_rhythm_and_raises_the_slow_waves():
    recording = make_scenario("induction", duration_s=90)
    samples, at = samples_of(recording), truth(recording)
    before, after = samples[: at["induction"]], samples[at["anaesthetised"] :]
    assert (peak_hz(before), peak_hz(after)) == pytest.approx((18.6, 10), abs=0.6)
    assert band_power(after, 250, 1, 8)[-1] > 1.5 * band_power(before, 250, 1, 8)[-1]


def test_marked_suppressions_stay_under_5_microvolts_and_bursts_do_not():
    recording = make_scenario("burst-suppression", 2, 64, duration_s=80)
    samples = np.abs(samples_of(recording))
    suppressions = [marker for marker in markers_of(recording) if marker.text == "suppression"]
    assert len(suppressions) >= 4
    for marker in suppressions:
        start, end = round(64 * marker.time), round(64 * (marker.time + marker.duration_s))
        assert samples[start + 16 : end].max() < 5
        assert samples[end : end + 96].max() > 20


def test_the_patient_is_scored_at_each_interval_and_responds_once_awake():
    markers = markers_of(make_scenario("emergence", 1, duration_s=140, answers_every_s=15))
    scores = {marker.time: int(marker.text[-1]) for marker in markers if marker.text.startswith("moaas=")}
    awake_s = next(marker.time for marker in markers if marker.text == "awake")
    assert list(scores) == list(range(5, 140, 15))
    assert [score >= 3 for score in scores.values()] == [time_s >= awake_s for time_s in scores]


def test_surgery_goes_through_the_whole_course_in_order():
    stages = [
        marker.text for marker in markers_of(make_scenario("surgery", 1, duration_s=60)) if "=" not in marker.text
    ]
    assert [stage for stage in stages if stage not in ("blink", "burst", "suppression")] == [
        *("awake", "induction", "anaesthetised", "burst suppression", "anaesthetised"),
        *("emergence begins", "emergence midpoint", "awake"),
    ]


def test_256_channels_have_distinct_standard_names_and_places():
    recording = make_scenario("awake", 256, 1000, duration_s=2)
    places = np.array([channel.position for channel in recording.info.channels])
    np.testing.assert_array_equal(places, positions([channel.label for channel in recording.info.channels]))
    assert (np.linalg.norm(places[:, None] - places, axis=2) + np.eye(256)).min() > 0.005
    assert np.linalg.matrix_rank(samples_of(recording)) == 256


def test_one_seed_is_one_patient_at_any_rate_and_channel_count():
    few, many = (samples_of(make_scenario("emergence", *shape, duration_s=4)) for shape in ((1, 500), (21, 2000)))
    assert np.corrcoef(few[:, 0], many[::4, 0])[0, 1] > 0.9


def test_a_long_scenario_starts_without_being_made_whole():
    first = next(item for item in make_scenario("surgery", duration_s=7 * 86400).read() if isinstance(item, Chunk))
    assert len(first.samples) <= 5 * 250


@pytest.mark.parametrize("rate_hz", [50, 89.0769, 250, 500, 512, 8192])
def test_sampling_keeps_a_rhythm_and_stops_what_would_alias(rate_hz):
    def seconds():
        for second in range(-SETTLING_S, 99):
            yield np.sin(2 * np.pi * np.outer([10, 200], second + np.arange(500) / 500))

    rhythm, fast = np.hstack(list(resampled(seconds(), 500, rate_hz, round(5 * rate_hz))))
    phase = 2 * np.pi * 10 * np.arange(round(5 * rate_hz)) / rate_hz
    basis = np.column_stack([np.sin(phase), np.cos(phase)])
    weights = np.linalg.lstsq(basis, rhythm)[0]
    assert np.hypot(*weights) == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(basis @ weights, rhythm, atol=1e-3)
    assert fast.std() < 1e-3 if rate_hz < 400 else fast.std() > 0.5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"n_channels": 0}, "--n-channels"),
        ({"n_channels": 257}, "--n-channels"),
        ({"rate_hz": 0}, "50 to 50000"),
        ({"rate_hz": float("nan")}, "50 to 50000"),
        ({"duration_s": 0}, "--duration"),
        ({"duration_s": float("inf")}, "--duration"),
    ],
)
def test_a_shape_out_of_bounds_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        make_scenario("emergence", **arguments)
