"""Arrays. Inside the mathematics a block of voxels is (samples or coefficients, voxels)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def at_least(block: Array, lowest: float) -> Array:
    """Raise a block to ``lowest`` in place. NumPy vectorises this for a row, not for a scalar."""
    return np.maximum(block, np.full(block.shape[-1], lowest, block.dtype), out=block)
