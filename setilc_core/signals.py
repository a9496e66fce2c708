"""Arrays of samples. Time comes first."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Signal: TypeAlias = Array
"""Shape (samples, channels)."""
