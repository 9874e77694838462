"""Makes the non-negativity constraint exact, which the denoising loop meets only in the limit."""

import numpy as np

from nsht.arrays import Array, at_least
from nsht.transforms.layout import Layout

# With more shells than radial functions, weaker combinations than this would need huge
# coefficients to fill a small gap.
_WEAKEST_FILLING = 0.01


class NonNegativeFit:
    """Adds the series that best fills what the fit lacks, then a constant for any remainder."""

    def __init__(self, layout: Layout) -> None:
        if layout.shells_are_independent:
            filling = layout.least_squares(0)
        else:
            filling = np.linalg.pinv(layout.inverse, _WEAKEST_FILLING)
        self._to_negated = -layout.inverse.astype(np.float32)
        self._filling = filling.astype(np.float32)
        # With no more samples than coefficients, nothing remains.
        self._fills_all = np.allclose(layout.inverse @ filling, np.eye(len(layout.inverse)))
        self._constant = filling.sum(axis=1, keepdims=True).astype(np.float32)

    def __call__(self, coefficients: Array) -> Array:
        """Mend float32 (coefficients, voxels) in place, so that no sample of the fit is below 0."""
        negated = self._to_negated @ coefficients
        voxels = np.flatnonzero(negated.max(axis=0) > 0)
        mended = coefficients.take(voxels, axis=1)
        mended += self._filling @ at_least(negated.take(voxels, axis=1), 0)
        if not self._fills_all:
            mended += self._constant * (self._to_negated @ mended).max(axis=0, initial=0)
        coefficients[:, voxels] = mended
        return coefficients
