"""The names of the columns that code outside their own measure depends on. Importing this loads no NumPy."""

ACW0 = "acw0_s"
ACW50 = "acw50_s"
ALPHA_FREQUENCY = "alpha_hz"
ALPHA_PEAK = "alpha_peak_db"
LZ = "lz"
FRIE_FREQUENCY = "frie_hz"
FRIE_WIDTH = "frie_width_hz"
FRIE_Q = "frie_q"
FRIE_CENTROID = "frie_centroid_hz"
SEF95 = "sef95_hz"
ALPHA_POWER = "alpha_uv2"
EMG = "emg_db"
ALPHA_THETA_RATIO = "alpha_theta_ratio"
SUPPRESSION = "suppression_pct"
COUPLING = "acw_alpha_rho"
PLE = "ple"
PATTERN_COUNT = "pattern_count"
PATTERN_CLASSIFIED = "pattern_classified_pct"
PATTERN_FAST_ALPHA = "pattern_fast_alpha_pct"
EMERGENCE_SCORE = "emergence_score"
WAKE_PROBABILITY = "wake_probability"
DEPTH_INDEX = "depth_index"
QUALITY = "quality"
GOOD_CHANNELS = "good_channels"

DRIVERS = (  # name, label, meaning
    ("driver_fast_ratio", "Fast over alpha", "Steady fast activity against the alpha and beta rhythms of anaesthesia."),
    ("driver_fast_ratio_rise", "Rise in fast over alpha", "That ratio's rise over the patient's own last 20 min."),
    ("driver_centroid_rise", "Rise in centroid", "The spectral centroid's rise over the patient's own last 20 min."),
)

SCALES = dict.fromkeys((DEPTH_INDEX, SUPPRESSION), (0, 100)) | dict.fromkeys(
    (EMERGENCE_SCORE, WAKE_PROBABILITY, QUALITY), (0, 1)
)
"""The fixed limits on which every view draws these columns, so that a trend looks the same in all of them."""
MIN_ALPHA_PEAK_DB = 3.0
"""Below this the spectrum has no alpha rhythm, and `alpha_hz` only describes noise."""
SURGICAL_DEPTH = (40, 60)
"""The depth index's usual range in surgical anaesthesia, which its trends mark."""


def is_driver(name: str) -> bool:
    """Return True for a column that is what one input adds to the emergence score, and no measure by itself."""
    return name.startswith("driver_")
