"""A small oblique scan, written by NiBabel and NumPy so that our writers play no part."""

from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation


@pytest.fixture
def small(tmp_path):
    """dwi.nii.gz with its table, and the true voxels, affine, b-values and world directions."""
    rng = np.random.default_rng(0)
    rotation = Rotation.from_euler("xyz", [20, -15, 10], degrees=True).as_matrix()
    affine = nib.affines.from_matvec(rotation * [2.0, 2.5, 3.0], [-10, 20, 5])
    bvals = np.r_[0, [1000] * 6, [2500] * 6].astype(float)
    world = rng.normal(size=(13, 3))
    world /= np.linalg.norm(world, axis=1, keepdims=True)
    world[0] = 0
    decay = np.exp(-bvals * (4e-4 + 6e-4 * world[:, 0] ** 2))
    data = (rng.uniform(800, 1200, (5, 6, 4, 1)) * decay).astype(np.int16)
    bvecs = world @ rotation * [-1, 1, 1]
    nib.save(nib.Nifti1Image(data, affine), tmp_path / "dwi.nii.gz")
    np.savetxt(tmp_path / "dwi.bval", bvals[None], "%g")
    np.savetxt(tmp_path / "dwi.bvec", bvecs.T, "%.8f")

    def assert_same(scan):
        """The same intensities at the same places in the world, and the same gradients."""
        ijk = np.indices(scan.shape).reshape(3, -1)
        there = nib.affines.apply_affine(np.linalg.inv(affine) @ scan.affine, ijk.T)
        np.testing.assert_allclose(there, there.round(), atol=1e-3)
        assert scan.data.size == data.size and there.min() > -0.5
        np.testing.assert_allclose(
            scan.data[tuple(ijk)] * scan.slope + scan.intercept,
            data[tuple(there.round().astype(int).T)],
            atol=1e-3,
        )
        np.testing.assert_allclose(scan.gradients.bvals, bvals, atol=0.01)
        cosines = np.abs(np.sum(scan.gradients.directions * world, axis=1))
        np.testing.assert_allclose(cosines[1:], 1, atol=1e-7)

    return SimpleNamespace(
        folder=tmp_path,
        path=tmp_path / "dwi.nii.gz",
        data=data,
        affine=affine,
        bvals=bvals,
        bvecs=bvecs,
        world=world,
        assert_same=assert_same,
    )
