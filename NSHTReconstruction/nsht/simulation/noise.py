"""Noise in magnitude images."""

import numpy as np

from nsht.arrays import Array


def add_noise(signal: Array, sigma: float, rng: np.random.Generator, coils: int = 1) -> Array:
    """Rician noise for one coil; non-central chi for the root sum of squares of several."""
    in_phase = signal + sigma * rng.standard_normal(signal.shape)
    if not coils:
        return in_phase
    return np.sqrt(in_phase**2 + sigma**2 * rng.chisquare(2 * coils - 1, signal.shape))
