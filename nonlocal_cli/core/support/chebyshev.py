"""Chebyshev interpolation on 17 points that include both ends, so that nothing at an end goes unseen."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

DEGREE = 16
TAIL = 3  # the last coefficients, which measure the error: symmetry can make any one of them vanish
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_COEFFICIENTS = np.linalg.inv(chebvander(NODES, DEGREE))
