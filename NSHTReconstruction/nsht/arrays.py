"""Array types. Inside the mathematics a block of voxels is (samples or coefficients, voxels)."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
