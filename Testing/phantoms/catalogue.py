"""The schemes, and which phantoms are for tuning and which for reporting."""

import os
from functools import cache

import numpy as np

from nsht import GradientTable
from nsht.sampling.directions import unit
from nsht.sampling.rings import RingScheme
from nsht.sampling.sphere import spiral
from phantoms.geometry import isbi_geometry, random_geometry
from phantoms.phantom import Phantom, Tissue

BASELINES = 3


def even_shell(b, count):
    """A clinical table: antipodal pairs of charges that have pushed each other apart."""
    axes = spiral(count)
    for _ in range(300):
        cosines = axes @ axes.T * (1 - np.eye(count))
        push = ((2 + 2 * cosines) ** -1.5 - (2 - 2 * cosines) ** -1.5) @ axes
        axes = unit(axes + (push - axes * np.sum(push * axes, axis=1)[:, None]) / count**1.5)
    return GradientTable(
        np.repeat([0.0, b], [BASELINES, count]), np.vstack([np.zeros((BASELINES, 3)), axes])
    )


SCHEMES = {
    "30 at b=1000": even_shell(1000, 30),
    "45-sample ring": RingScheme(4000, (8,)).table(baselines=BASELINES),
    "64 at b=3000": even_shell(3000, 64),
    "94-sample ring": RingScheme(4000, (2, 4, 6, 8)).table(baselines=BASELINES),
}

# Each has its own small geometry. None has the reporting phantoms' tissue.
TUNING = {
    "dense": Tissue((0.6, 0.85), (1.8, 2.4), (0.3, 0.8), (0, 8), (1.15, 0.9), (2.5, 3.0)),
    "dispersed": Tissue((0.35, 0.65), (1.7, 2.3), (0.5, 0.9), (8, 20), (1.4, 1.0), (3, 3.1), 0.3),
    "tensors": Tissue((0, 0), (1.4, 1.9), (0.2, 0.45), (0, 0), (1.1, 0.7), (1.6, 2.8)),
}
REPORTING = ("isbi", "random")


@cache
def tuning_phantom(name):
    """One of ``TUNING``: 14 bundles in a ball of 14,000 voxels."""
    seed = 1 + list(TUNING).index(name)
    return Phantom(random_geometry(seed), TUNING[name], seed)


@cache
def reporting_phantom(name):
    """One of ``REPORTING``. "isbi" is read from the folder that NSHT_PHANTOMS names."""
    if name == "isbi":
        return Phantom(isbi_geometry(os.environ["NSHT_PHANTOMS"]), seed=100)
    return Phantom(random_geometry(101, radius=40.0, bundles=20), seed=101)
