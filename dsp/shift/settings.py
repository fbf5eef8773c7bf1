"""The `[shift]` table of the settings file."""

from dsp.settings import Section, setting


class ShiftSettings(Section):
    """The sigmoid fit to the FRIE frequency, and what counts as a shift."""

    every_s: int = setting(10, 1, 120, "s", "How often the curve is fitted.")
    shortest_window_s: int = setting(300, 60, 1800, "s", "Fits take this stretch, then twice as much each time.")
    longest_window_s: int = setting(1800, 60, 7200, "s", "The longest stretch that is fitted.")
    least_values: int = setting(60, 20, 1000, "values", "A stretch with fewer values is not fitted.")
    loss_scale_hz: float = setting(1.0, 0.1, 10, "Hz", "Errors beyond this weigh linearly, not squared.")
    slowest_per_s: float = setting(0.001, 0.0001, 0.01, "1/s", "The least slope r.")
    steepest_per_s: float = setting(2.0, 0.1, 10, "1/s", "The greatest slope r.")
    least_ratio: float = setting(1.15, 1.11, 3, "ratio", "f2 over f1 must reach this.")
    clear_rise_hz: float = setting(3.0, 0, 20, "Hz", "A rise this large counts, however scattered the values.")
    rise_over_scatter: float = setting(8.0, 0, 100, "ratio", "A smaller one must be this many mean errors.")
    highest_hz: float = setting(25.0, 10, 100, "Hz", "A rise that ends above this is taken for muscle.")
    least_share: float = setting(0.2, 0, 1, "share", "Before the rise, this share of seconds must have a rhythm.")
    plateau_values: int = setting(20, 5, 300, "values", "Needed before the rise, and after it to be complete.")
    least_support: float = setting(10.0, 0, 1000, "BIC", "How clearly the curve must beat a constant.")
    alert_within_s: float = setting(300.0, 0, 1800, "s", "A shift leads into an alert that comes this soon after it.")
    rescaling_s: int = setting(60, 10, 120, "s", "The stretches that the time-rescaling test compares.")
