"""The emergence score, the state in words, and the alert."""

from dsp.emergence.measure import EmergenceMeasure
from dsp.emergence.model import Model
from dsp.emergence.settings import EmergenceSettings

__all__ = ["EmergenceMeasure", "EmergenceSettings", "Model"]
