"""The power in Fourier coefficients."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats

Complexes = NDArray[np.complexfloating[Any, Any]]


def powers(spectra: Complexes) -> Floats:
    """Return the squared moduli."""
    return (spectra * spectra.conj()).real
