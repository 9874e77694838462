import numpy as np
import pytest

from nsht import GradientTable
from nsht.noise.floor import NonNegativeFit
from nsht.sampling.rings import ring_grid
from nsht.sampling.sphere import spiral
from nsht.transforms.layout import Layout

LAYOUTS = {
    "square": ([4000], ring_grid(8), 8),
    "samples to spare": ([3000], spiral(60), 6),
    "close shells": ([3000, 3300, 3600, 3900, 4200, 4500, 4800], spiral(20), 4),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_small_change_lifts_every_sample_to_zero(name):
    bvals, axes, lmax = LAYOUTS[name]
    table = GradientTable(np.repeat(bvals, len(axes)), np.tile(axes, (len(bvals), 1)))
    layout = Layout(table.shells, (lmax,) * len(bvals))
    samples = np.random.default_rng(0).normal(0.03, 0.03, (len(table), 50))
    samples[:, 0] = 0.5
    before = (np.linalg.pinv(layout.inverse, 0.01) @ samples).astype("f4")
    after = NonNegativeFit(layout)(before.copy())
    assert (layout.inverse @ before).min() < -0.01
    # Fewer radial functions than shells cannot make an exact constant.
    assert (layout.inverse @ after).min() > (-1e-6 if layout.shells_are_independent else -5e-4)
    assert np.array_equal(after[:, 0], before[:, 0])
    assert np.linalg.norm((after - before)[:, 1:]) < 0.6 * np.linalg.norm(before[:, 1:])
