"""One module for each measure. A new one needs its file, and a line in this list."""

from dsp.measure import Measure
from dsp.measures.acw import AutocorrelationWindow
from dsp.measures.alpha import AlphaFrequency
from dsp.measures.coupling import Coupling
from dsp.measures.frie import Frie
from dsp.measures.lz import LempelZiv
from dsp.measures.lzc import JoinedLempelZiv
from dsp.measures.patterns import SpectralPatterns
from dsp.measures.ple import PowerLawExponent
from dsp.measures.spectrum import Spectrum
from dsp.measures.suppression import Suppression

MEASURES: tuple[type[Measure], ...] = (
    AutocorrelationWindow,
    AlphaFrequency,
    LempelZiv,
    Frie,
    JoinedLempelZiv,
    Spectrum,
    Suppression,
    Coupling,
    PowerLawExponent,
    SpectralPatterns,
)
