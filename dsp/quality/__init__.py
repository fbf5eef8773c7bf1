"""Signal quality, for each channel and second."""

from dsp.quality.assess import Assessment, SignalQuality
from dsp.quality.settings import QualitySettings

__all__ = ["Assessment", "QualitySettings", "SignalQuality"]
