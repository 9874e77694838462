"""Unrelated voxels, fitted by the product as one scan."""

import numpy as np

from nsht import GradientTable, Scan, Settings
from nsht.calibration.calibration import Calibration
from nsht.reconstruction.model import Model
from nsht.sampling.sphere import spiral
from nsht.simulation.mixture import crossings, fibre_signal
from nsht.simulation.noise import add_noise


def shells(count, *bvals):
    """One baseline, and ``count`` directions on each shell."""
    turned = [np.roll(spiral(count), shift, axis=1) for shift in range(len(bvals))]
    return GradientTable(np.r_[0, np.repeat(bvals, count)], np.vstack([np.zeros(3), *turned]))


def fibres(table, count, angle=0, seed=0, **tissue):
    """Axes (voxels, 2, 3) and S/S0 (volumes, voxels)."""
    axes = crossings(count, angle, np.random.default_rng(seed))
    return axes, fibre_signal(table, axes, **tissue)


def isotropic(table, count, diffusivity):
    return np.outer(np.exp(-table.bvals * diffusivity), np.ones(count))


def noisy(clean, sigma, seed=0, coils=1):
    """The baseline stays exact."""
    return np.vstack([clean[:1], add_noise(clean[1:], sigma, np.random.default_rng(seed), coils)])


def model_of(table, *groups, **settings):
    """Each group is (volumes, voxels)."""
    scan = Scan(np.hstack(groups).T[:, None, None], np.eye(4), table)
    return Model(Calibration(scan), Settings(mask="none", **settings))


def fitted(output, table, *groups, **settings):
    """An output (values, voxels) of the first group. The others only shape what is learned."""
    model = model_of(table, *groups, outputs=(output,), **settings)
    return model.fit_block(slice(0, groups[0].shape[1]), [output])[output]
