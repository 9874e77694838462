"""What a real scanner adds to a scan: head motion, eddy currents and lost slices.

The second voxel axis is the phase-encoding one, and the third crosses the slices.
"""

import math
from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.sampling.gradients import GradientTable

_PHASE_AXIS = 1
# The share of the head's wander that is new in each volume; the rest is a random walk.
_FIDGET = 0.3
# The share of an eddy field that earlier gradients leave, and this one does not explain.
_EDDY_MEMORY = 0.1
# What a lost slice keeps of its signal.
_LEAST_KEPT, _MOST_KEPT = 0.1, 0.7
# In mm and degrees; and the share of the field of view beyond which a stretch could fold the image.
_MOST_MOTION, _MOST_EDDY = 45.0, 0.125


@dataclass(frozen=True, eq=False)
class Artefacts:
    """The faults of each volume. Positions are mm along the voxel axes, from the grid's centre.

    Attributes:
        poses: (volumes, 4, 4) rigid maps from the head at the first baseline to the head now.
        eddies: (volumes, 4, 4) maps from the head now to where the image shows it.
        kept: (volumes, slices) the share of its signal that each slice keeps.
        spacing: The voxel's size along each axis, in mm.
    """

    poses: Array
    eddies: Array
    kept: Array
    spacing: Array

    @property
    def maps(self) -> Array:
        """(volumes, 4, 4) from the head at the first baseline to each image."""
        return self.eddies @ self.poses

    def felt(self, table: GradientTable, axes: Array) -> GradientTable:
        """The gradients as the turned head feels them. ``axes`` has the voxel axes as columns."""
        turned = np.einsum("vji,vj->vi", self.poses[:, :3, :3], table.directions @ axes)
        return GradientTable(table.bvals, turned @ axes.T)

    def image(self, signal: Array, volume: int) -> Array:
        """The noise-free image (i, j, k) of a ``signal`` that is given on the head at rest.

        A stretch spreads the same signal over more voxels, and so dims them.
        """
        from scipy import ndimage

        to_mm = np.diag([*self.spacing, 1.0])
        to_mm[:3, 3] = -self.spacing * (np.array(signal.shape) - 1) / 2
        to_rest = np.linalg.inv(self.maps[volume] @ to_mm) @ to_mm
        if not np.allclose(to_rest, np.eye(4)):
            signal = ndimage.affine_transform(signal, to_rest, order=3, mode="nearest")
        return np.maximum(signal, 0) * self.kept[volume] / np.linalg.det(self.eddies[volume])


@dataclass(frozen=True)
class Faults:
    """How badly a scan goes.

    Attributes:
        motion: The furthest that the head strays from the first baseline, both in mm and in
            degrees.
        eddy: The root-mean-square size, at the highest b, of each of the shift and of the two
            shears and the stretch at the edge of the field of view, in mm. They are nearly
            linear in the gradient (Jezzard, Barnett and Pierpaoli, "Characterization of and
            correction for eddy current artifacts in echo planar diffusion imaging", Magnetic
            Resonance in Medicine 39, 1998).
        lost_slices: The share of the weighted volumes' slices that are darkened.
    """

    motion: float = 0.0
    eddy: float = 0.0
    lost_slices: float = 0.0

    def draw(
        self, table: GradientTable, shape: tuple[int, ...], spacing: Array, rng: np.random.Generator
    ) -> Artefacts:
        """Random faults for a scan on a grid of this ``shape`` and ``spacing`` in mm."""
        from scipy.spatial.transform import Rotation

        extent = spacing * shape
        strongest = _MOST_EDDY * min(extent[:2])
        for name, value, most in (
            ("Motion", self.motion, _MOST_MOTION),
            ("Eddy currents", self.eddy, strongest),
            ("The share of lost slices", self.lost_slices, 1),
        ):
            if not 0 <= value <= most:
                raise NSHTError(f"{name} must be from 0 to {most:g}, not {value:g}.")
        count = len(table)
        weighted = np.ones(count, bool)
        weighted[table.baselines] = False

        path = np.cumsum(rng.normal(size=(count, 2, 3)), axis=0) / math.sqrt(count)
        path += _FIDGET * path.std(axis=0).mean() * rng.normal(size=path.shape)
        path -= path[np.argmin(weighted)]
        path *= self.motion / np.maximum(np.linalg.norm(path, axis=2).max(axis=0), 1e-12)[:, None]
        poses = np.tile(np.eye(4), (count, 1, 1))
        poses[:, :3, :3] = Rotation.from_rotvec(path[:, 0], degrees=True).as_matrix()
        poses[:, :3, 3] = path[:, 1]

        # Each gradient coil mostly leaves a field along its own axis.
        coupling = np.c_[np.eye(3) + 0.2 * rng.normal(size=(3, 3)), rng.normal(size=3)]
        coupling *= math.sqrt(3) / np.linalg.norm(coupling, axis=0)
        fields = table.directions @ coupling + _EDDY_MEMORY * rng.normal(size=(count, 4))
        strength = self.eddy * weighted * np.sqrt(table.bvals / max(table.bvals.max(), 1.0))
        # A thin slab is part of a head, whose size the slices show.
        reach = np.maximum(extent, min(extent[:2])) / 2
        eddies = np.tile(np.eye(4), (count, 1, 1))
        eddies[:, _PHASE_AXIS] += strength[:, None] * fields / [*reach, 1]

        lost = (rng.random((count, shape[2])) < self.lost_slices) & weighted[:, None]
        kept = np.where(lost, rng.uniform(_LEAST_KEPT, _MOST_KEPT, lost.shape), 1.0)
        return Artefacts(poses, eddies, kept, spacing)


NO_FAULTS = Faults()
