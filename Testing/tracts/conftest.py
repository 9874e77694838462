"""Fields whose streamlines are known in closed form."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import nsht
from nsht.bases.harmonics import sh_degrees, sh_matrix
from nsht.sampling.directions import unit


def lobes(axes):
    """Fibre ODFs (n, 45) of height 1 along the axes."""
    degrees = sh_degrees(8)
    series = sh_matrix(unit(axes), 8) * np.exp(-0.02 * degrees * (degrees + 1))
    return series / np.sum(series[:1] * sh_matrix(unit(axes[:1]), 8))


@pytest.fixture(scope="session")
def ring_and_bar():
    """On a tilted, mirrored, uneven grid: a quarter ring of radius 20 round the S axis, where R and
    A are positive, and a bar along S that crosses it at (14, 14, 0). The rest has no fibres."""
    shape, affine = (34, 30, 24), np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xz", (25, 15), degrees=True).as_matrix() * (-1.5, 1.5, 2)
    affine[:3, 3] = (10, 10, 0) - affine[:3, :3] @ shape / 2
    r, a, s = (np.indices(shape).reshape(3, -1).T @ affine[:3, :3].T + affine[:3, 3]).T
    ring = (np.hypot(np.hypot(r, a) - 20, s) < 5) & (r > 0) & (a > 0)
    bar = (np.hypot(r - 14, a - 14) < 4) & (np.abs(s) < 15)
    fod = np.zeros((len(r), 45), np.float32)
    fod[:, 0] = 1e-3
    fod[ring] += lobes(np.c_[-a, r, 0 * r][ring])
    fod[bar] += lobes(np.array([[0.0, 0, 1]]))
    return nsht.Reconstruction({"fod": fod.reshape(*shape, 45)}, affine, {})
