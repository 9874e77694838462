import numpy as np
import pytest
from scipy.linalg import polar

from nsht import NSHTError
from nsht.bases.conventions import basis_change, voxel_frame


def test_a_sheared_grid_does_not_stretch_gradients():
    affine = np.diag([2.0, 2, 5, 1])
    affine[0, 2] = 1.5
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    np.testing.assert_allclose(voxel_frame(affine), polar(axes)[0], atol=1e-12)


def test_an_unknown_basis_is_refused():
    with pytest.raises(NSHTError, match="must be one of"):
        basis_change("descoteaux", 4)
