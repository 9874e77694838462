"""Finding a flipped or swapped gradient table by fibre continuity.

Tissue changes less along its fibres than across them. At a sample of voxels we fit the
anisotropic part A of the signal as a tensor, and the structure tensor J that says in which
directions A changes. Under the right table the two are opposed. A table that is off by R yields
R'AR, so one 9 x 9 sum of A against J scores every candidate.

Aganj, "Automatic verification of the gradient table in diffusion-weighted MRI based on fiber
continuity", Scientific Reports 8:16541, 2018.
"""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.bases.conventions import fsl_frame
from nsht.messages import Message, Remedy
from nsht.sampling.directions import unit
from nsht.sampling.gradients import BEST_CONTRAST_B, GradientTable, by_contrast
from nsht.scan.scan import Scan
from nsht.scan.spread import spread_voxels
from nsht.scan.table_fix import FIXES, WORLD, fix_matrix, in_words

_CANDIDATE_VOXELS = 40_000
_FITTED_VOXELS = 10_000
_SEED_VOXELS = 4000
_MOST_VOLUMES = 32
_FEWEST_SEEDS = 100
# Evidence is counted by blocks of this many voxels a side, as neighbours are not independent.
_BLOCK = 4
_LEAST_Z = 5.0
# A wrong table costs real brains 0.04 to 0.15 a voxel, and over a third of their score.
_LEAST_GAIN = 0.035
_LEAST_SHARE = 0.3
_DECISIVE_Z = 3.0
# The fourth best fix of a spinal cord scores over 0.8 of the best, and that of a brain under 0.4.
_FIXES_OF_ONE_AXIS, _TIED = 4, 0.65
# A bundle may bend: changes well below this, some 15 degrees a voxel, count for little.
_GENTLE_CHANGE = 0.5


@dataclass(frozen=True)
class TableFix:
    """A change that makes fibres continuous. ``name`` is what ``--fix-table`` takes."""

    name: str
    message: str


def check_table(scan: Scan) -> TableFix | None:
    """The flip or swap that the scan clearly asks for, if any. Nothing is changed."""
    evidence = _evidence(scan)
    if evidence is None:
        return None
    frame = fsl_frame(scan.affine)
    matrices = {name: fix_matrix(name, frame) for fix in FIXES for name in (fix, WORLD + fix)}
    scores = {name: evidence @ np.kron(turn, turn).ravel() for name, turn in matrices.items()}
    best, rival = (
        max((prefix + fix for fix in FIXES), key=lambda name: scores[name].sum())
        for prefix in ("", WORLD)
    )
    # Tables far more often go wrong in image axes; on a straight scan the two sets coincide.
    distinct = not _alike(matrices[best], matrices[rival])
    lead = _z_score(scores[best] - scores[rival])
    if distinct and lead < -_DECISIVE_Z:
        best, rival = rival, best
    gain = scores[best] - evidence @ np.eye(9).ravel()
    if min(_z_score(gain), _z_score(scores[best])) < _LEAST_Z or gain.sum() < max(
        _LEAST_GAIN, _LEAST_SHARE * scores[best].sum()
    ):
        return None
    # One straight bundle tells where one axis points, so all fixes that send it there tie.
    totals = sorted((scores[fix].sum() for fix in FIXES), reverse=True)
    if totals[_FIXES_OF_ONE_AXIS - 1] > _TIED * scores[best].sum():
        return None
    message = Message(
        f"The gradient table looks wrong: fibres are far more continuous with {in_words(best)}. "
        "Nothing was changed; to correct it, ",
        Remedy("fix_table", best),
        ".",
    )
    if distinct and abs(lead) <= _DECISIVE_Z:
        message = Message(
            message, f" If the table was written in world axes, {rival} fits about as well."
        )
    return TableFix(best, message)


def _alike(first: Array, second: Array) -> bool:
    """Whether two fixes are within 10 degrees of each other."""
    turn = first @ second.T
    return bool(np.trace(turn) * np.linalg.det(turn) > 1 + 2 * np.cos(np.radians(10)))


def _z_score(by_block: Array) -> float:
    return float(by_block.sum() / (np.linalg.norm(by_block) + 1e-30))


def _evidence(scan: Scan) -> Array | None:
    """For each block of voxels, the products of -J and A in world axes, as (blocks, 81)."""
    fit = _anisotropy_fit(scan.gradients)
    voxels = _bright_voxels(scan)
    if fit is None or len(voxels) < _FEWEST_SEEDS:
        return None
    tensors, brightness = _tensors(scan, voxels, *fit)
    strength = np.linalg.norm(tensors, axis=0)
    # Copies of a voxel, as in a tiled image, are no further evidence. Relative anisotropy alone
    # would favour the noisiest voxels.
    _, ranked = np.unique(-strength * brightness, return_index=True)
    seeds = np.sort(ranked[: min(_SEED_VOXELS, len(ranked) // 2)])
    seeds = seeds[strength[seeds] > 1e-4]
    if len(seeds) < _FEWEST_SEEDS // 2:
        return None
    places = np.array(np.unravel_index(voxels[seeds], scan.shape, order="F"))
    around = _neighbour_tensors(scan, places, fit)
    # Nearly of unit size, so that a turn of the fibres counts and the rim of the brain does not.
    around /= np.linalg.norm(around, axis=2, keepdims=True) + 0.7 * strength[seeds].mean()
    fibres = unit(tensors[:, seeds].T) + unit(around.sum(axis=(0, 1)).T)
    per_voxel = np.linalg.inv(scan.affine[:3, :3]).T
    slopes = np.tensordot(per_voxel / np.linalg.norm(per_voxel, 2), around[0] - around[1], 1)
    change = np.einsum("acn,bcn->nab", slopes, slopes).reshape(-1, 9)
    amount = change[:, ::4].sum(axis=1, keepdims=True)
    change *= amount / (amount**2 + _GENTLE_CHANGE**2)
    # Without their means, neither thick slices nor one prevailing direction counts as evidence.
    products = (change.mean(axis=0) - change)[:, :, None] * (fibres - fibres.mean(axis=0))[:, None]
    blocks = np.ravel_multi_index(tuple(places // _BLOCK), scan.shape)
    order = np.argsort(blocks, kind="stable")
    starts = np.flatnonzero(np.diff(blocks[order], prepend=-1))
    return np.add.reduceat(products.reshape(-1, 81)[order], starts) / len(seeds)


def _anisotropy_fit(table: GradientTable) -> tuple[Array, Array] | None:
    """Some volumes, and the matrix from their signal to the traceless tensor's 9 entries."""
    volumes: list[Array] = []
    rows = []
    for shell in by_contrast(table.shells):
        count = min(len(shell.volumes), _MOST_VOLUMES - sum(map(len, volumes)))
        if count > 1:
            chosen = np.arange(count) * len(shell.volumes) // count
            directions = shell.directions[chosen]
            outer = (directions[:, :, None] * directions[:, None]).reshape(-1, 9)
            rows.append((outer.mean(axis=0) - outer) * min(shell.b / BEST_CONTRAST_B, 1.0))
            volumes.append(shell.volumes[chosen])
    if not rows:
        return None
    design = np.concatenate(rows)
    singular = np.linalg.svd(design, compute_uv=False)
    if len(singular) < 5 or singular[4] <= 0.05 * singular[0]:
        return None
    return np.concatenate(volumes), np.linalg.pinv(design, 0.01).astype(np.float32)


def _bright_voxels(scan: Scan) -> Array:
    voxels = spread_voxels(scan.shape, scan.affine, _CANDIDATE_VOXELS)
    if scan.mask is not None:
        voxels = voxels[scan.mask[np.unravel_index(voxels, scan.shape, order="F")] != 0]
    volumes = np.r_[scan.gradients.baselines[:1], scan.gradients.shells[0].volumes[:3]]
    brightness = np.sqrt(_usable(scan.intensities(voxels, volumes)).astype(float)).sum(axis=0)
    if not brightness.any():
        return voxels[:0]
    voxels = voxels[brightness > 0.75 * np.average(brightness, weights=brightness)]
    return np.sort(voxels[:_FITTED_VOXELS])


def _usable(signal: Array) -> Array:
    return np.where((signal > 0) & (signal < 1e30), signal, np.float32(0))


def _tensors(scan: Scan, voxels: Array, volumes: Array, matrix: Array) -> tuple[Array, Array]:
    """(9, voxels) anisotropy relative to each voxel's mean signal, and that mean."""
    signal = _usable(scan.intensities(voxels, volumes))
    brightness = signal.mean(axis=0)
    return matrix @ signal / (brightness + np.float32(1e-30)), brightness


def _neighbour_tensors(scan: Scan, places: Array, fit: tuple[Array, Array]) -> Array:
    """(after and before, axis, 9, voxels). At the image's edge a voxel stands in for the next."""
    steps = np.concatenate([np.eye(3, dtype=int), -np.eye(3, dtype=int)])[:, :, None]
    neighbours = (
        np.ravel_multi_index(tuple(places + step), scan.shape, mode="clip", order="F")
        for step in steps
    )
    return np.reshape([_tensors(scan, voxels, *fit)[0] for voxels in neighbours], (2, 3, 9, -1))
