"""A digital brain: folded cortex, nuclei and ventricles round the bundles of ``bundles.py``."""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.sampling.directions import unit
from nsht.sampling.gradients import GradientTable
from nsht.simulation.bundles import BUNDLES, LATERAL_VENTRICLE, Bundle
from nsht.simulation.mixture import fibre_signal
from nsht.simulation.phantom import WHITE_MATTER_BASELINE, Tissue

SHAPE = (60, 74, 56)
VOXEL_MM = 2.5
MOST_FIBRES = 3
# Baseline intensity over white matter's, as at a long echo time, and diffusivity in mm²/s.
ISOTROPIC = {Tissue.GREY: (1.5, 0.8e-3), Tissue.FLUID: (2.8, 3.0e-3)}
# The middle of the grid, which is the world's origin, in the coordinates of the bundles.
MIDDLE = np.array([0.0, -17.0, 12.0])
# The voxel where the right corticospinal tract crosses the callosum's lateral fibres.
CROSSING_VOXEL = (39, 39, 36)

# Ellipsoids in the right hemisphere, as a centre and three radii in mm.
_CEREBRUM = (
    ((0, -22, 22), (66, 76, 54)),
    ((12, 24, 16), (42, 45, 36)),
    ((14, -68, 10), (36, 35, 30)),
    ((43, -20, -10), (24, 44, 24)),
    ((37, 2, -25), (17, 20, 16)),
)
_HINDBRAIN = (((22, -60, -34), (28, 24, 17)),)
_BRAINSTEM = (((0, -24, -20), (17, 15, 24)), ((0, -32, -42), (11, 11, 16)))
_NUCLEI = (((8, -17, 7), (11, 16, 9)), ((29, 1, 2), (5, 14, 9)), ((15, 13, 11), (4, 8, 7)))
_THIRD_VENTRICLE = (((0, -12, 1), (2.5, 13, 8)), ((0, -8, 12), (3.5, 25, 6)))
# What joins the hemispheres, and so interrupts the fissure between them.
_BRIDGE = (((0, -7, 8), (900, 39, 24)), ((0, -26, -24), (900, 22, 40)))
_CORTEX_MM, _SULCUS_DEPTH_MM, _GYRUS_MM, _FLUID_RIM_MM = 3.8, 13.0, 12.0, 2.0
# The weight, beside a bundle's 1, of the fibres that fan out from a stretch of the midline.
_RADIATING = 0.04
_RADIATING_FROM = ((0, -28, 10), (0, 8, 10))
# Away from the bundles fibres fill this share of white matter, which lowers its anisotropy.
_LOOSEST = 0.55
# A weaker fibre than this share of a voxel's strongest is left out.
_LEAST_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Brain:
    """The truth in each voxel.

    Attributes:
        affine: From voxel indices to RAS in mm.
        shares: For white matter, grey matter and fluid, the share (i, j, k) that it fills.
        fibres: (i, j, k, 3, 3): RAS axes, strongest first, each as long as its share of the
            voxel's white matter.
    """

    affine: Array
    shares: dict[Tissue, Array]
    fibres: Array

    def scanned(self, table: GradientTable, snr: float, seed: int = 0) -> Array:
        """Magnitudes (i, j, k, volume) with Rician noise; ``snr`` is white matter's at b=0."""
        rng = np.random.default_rng(seed)
        data = np.zeros((*SHAPE, len(table)), np.float32, order="F")
        for k in range(SHAPE[2]):
            signal, white = data[:, :, k], self.shares[Tissue.WHITE][:, :, k]
            for kind, (baseline, diffusivity) in ISOTROPIC.items():
                decay = baseline * np.exp(-table.bvals * diffusivity)
                signal += self.shares[kind][:, :, k, None] * decay
            fibres = self.fibres[:, :, k][white > 0]
            strands = fibre_signal(table, fibres, np.linalg.norm(fibres, axis=2))
            signal[white > 0] += (strands * white[white > 0]).T
            noise = rng.standard_normal((2, *signal.shape), np.float32) / np.float32(snr)
            data[:, :, k] = WHITE_MATTER_BASELINE * np.hypot(signal + noise[0], noise[1])
        return data


def make_brain() -> Brain:
    """Always the same. Its folds and its arcuate fasciculi differ between left and right."""
    affine = np.diag([VOXEL_MM, VOXEL_MM, VOXEL_MM, 1.0])
    affine[:3, 3] = -VOXEL_MM * (np.array(SHAPE) - 1) / 2
    indices = np.moveaxis(np.indices(SHAPE), 0, -1)
    points = (indices * VOXEL_MM + affine[:3, 3] + MIDDLE).astype(np.float32)
    stem = _depth(points, _BRAINSTEM)
    lobes = np.maximum(_depth(points, _CEREBRUM), _depth(points, _HINDBRAIN))
    head = _step(np.maximum(lobes, stem) + _FLUID_RIM_MM)

    pial = np.minimum(lobes, _from_sulci(points, lobes) - 0.5)
    ventricles = _depth(points, _THIRD_VENTRICLE)
    deep = lobes > _SULCUS_DEPTH_MM
    away, _ = _nearest(LATERAL_VENTRICLE, points[deep])
    ventricles[deep] = np.maximum(ventricles[deep], LATERAL_VENTRICLE.radius - away)
    tissue = _step(np.maximum(pial, stem)) * _step(-ventricles)
    white = tissue * _step(np.maximum(pial - _CORTEX_MM, stem)) * _step(-_depth(points, _NUCLEI))

    fibres, inside = np.zeros((*SHAPE, MOST_FIBRES, 3), np.float32), white > 0
    fibres[inside], density = _fibres(points[inside])
    white[inside] *= np.clip(_LOOSEST + density, 0, 1)
    shares = {Tissue.WHITE: white, Tissue.GREY: tissue - white, Tissue.FLUID: head - tissue}
    return Brain(affine, shares, fibres)


def _step(depth: Array) -> Array:
    """The share of a voxel that lies inside a surface, when its centre is this deep."""
    return np.clip(0.5 + depth / VOXEL_MM, 0, 1)


def _depth(points: Array, ellipsoids: tuple[tuple[tuple[float, ...], ...], ...]) -> Array:
    """Roughly how many mm the grid's points lie inside the ellipsoids or their mirror images."""
    depths = []
    for centre, radii in np.array(ellipsoids, np.float32):
        scaled = (points[len(points) // 2 :] - centre) / radii
        level = np.sqrt(np.einsum("...i,...i", scaled, scaled)) + 1e-6
        slope = np.sqrt(np.einsum("...i,...i,i", scaled, scaled, radii**-2)) / level + 1e-6
        depths.append((1 - level) / slope)
    right = np.max(depths, axis=0)
    return np.concatenate([right[::-1], right])


def _from_sulci(points: Array, depth: Array) -> Array:
    """The mm to the nearest fold. Sulci are the zeros of a sum of waves over the surface."""
    rng = np.random.default_rng(0)
    waves = unit(rng.normal(size=(24, 3))) * np.pi / _GYRUS_MM
    surface = 65 * unit(points - MIDDLE)
    pattern = np.cos((surface @ waves.T + rng.uniform(0, 7, len(waves))).astype("f4")).sum(axis=-1)
    across = np.abs(pattern) / (np.linalg.norm(np.gradient(pattern, VOXEL_MM), axis=0) + 1e-6)
    sulci = np.hypot(across, np.maximum(depth - _SULCUS_DEPTH_MM, 0))
    fissure = np.hypot(points[..., 0], np.maximum(_depth(points, _BRIDGE) + _CORTEX_MM, 0) * 2)
    return np.minimum(sulci, fissure)


def _nearest(bundle: Bundle, points: Array) -> tuple[Array, Array]:
    """The distance to a bundle in the same hemisphere, and its tangent; infinite if far off."""
    from scipy.spatial import KDTree

    course, tangents = bundle.course()
    reach = 1.8 * max(bundle.radius, bundle.left_radius or 0)
    mirrored = np.column_stack([np.abs(points[:, 0]), points[:, 1:]])
    away, index = KDTree(course).query(mirrored, distance_upper_bound=reach)
    tangents = tangents.take(index, axis=0, mode="clip")
    tangents[:, 0] *= np.sign(points[:, 0])
    return away, tangents


def _fibres(points: Array) -> tuple[Array, Array]:
    """The strongest bundles (points, 3, 3), as long as their shares, and their summed weight."""
    on_midline = np.clip(points, *_RADIATING_FROM)
    axes, weights = [unit(points - on_midline)], [np.full(len(points), _RADIATING)]
    for bundle in BUNDLES.values():
        away, tangents = _nearest(bundle, points)
        radius = np.where(points[:, 0] < 0, bundle.left_radius or bundle.radius, bundle.radius)
        axes.append(tangents)
        weights.append(np.exp(-((away / (1.15 * radius)) ** 4)))
    strongest = np.argsort(weights, axis=0)[::-1][:MOST_FIBRES]
    shares = np.take_along_axis(np.array(weights), strongest, axis=0)
    shares *= shares >= _LEAST_SHARE * shares[0]
    chosen = np.take_along_axis(np.array(axes), strongest[..., None], axis=0)
    density = shares.sum(axis=0)
    return (chosen * (shares / density)[..., None]).swapaxes(0, 1), density
