"""The research views: what lies behind the numbers of one second."""

from gui.research.autocorrelation import AutocorrelationView
from gui.research.coupling import CouplingView
from gui.research.maps import MapsView
from gui.research.patterns import PatternsView
from gui.research.planes import PlanesView
from gui.research.spectrum import SpectrumView

VIEWS = (PlanesView, AutocorrelationView, SpectrumView, MapsView, CouplingView, PatternsView)
