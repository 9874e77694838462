"""Maps from the head at rest to a volume's image, as 4 × 4 matrices on positions in mm.

A map is E P. The pose P is rigid. The eddy map E = I + u aᵀ moves each point along the
phase-encoding axis u by a linear function of its position: two shears and a stretch. The shift
that eddy currents also cause looks like one of the head, and is part of P.
"""

from itertools import combinations, combinations_with_replacement

import numpy as np

from nsht.arrays import Array

RIGID = 6


def identities(count: int) -> Array:
    return np.tile(np.eye(4), (count, 1, 1))


def generators(radius: float, phase_axis: int | None) -> Array:
    """The small changes (n, 4, 4) that a map may make, each of about 1 mm at ``radius``.

    The first ``RIGID`` are shifts and turns. Without a ``phase_axis``, every strain follows.
    """
    basis = np.eye(4)
    pair = np.einsum("ai,bj->abij", basis, basis)
    shifts = [pair[axis, 3] for axis in range(3)]
    linear = [pair[a, b] - pair[b, a] for a, b in combinations(range(3), 2)]
    if phase_axis is None:
        both = combinations_with_replacement(range(3), 2)
        linear += [(pair[a, b] + pair[b, a]) / (1 + (a == b)) for a, b in both]
    else:
        linear += [pair[phase_axis, axis] for axis in range(3)]
    return np.concatenate([shifts, np.array(linear) / radius])


def amounts(maps: Array, changes: Array) -> Array:
    """How much (volumes, n) of each of the ``changes`` the maps hold, to first order."""
    return (maps - np.eye(4)).reshape(-1, 16) @ np.linalg.pinv(changes.reshape(-1, 16))


def exponential(weights: Array, changes: Array) -> Array:
    """The maps (..., 4, 4) that these amounts (..., n) of the ``changes`` build up to."""
    halvings = 4
    small = np.tensordot(weights, changes, 1) / 2**halvings
    series = np.eye(4) + small @ (np.eye(4) + small @ (np.eye(4) + small / 3) / 2)
    return np.linalg.matrix_power(series, 2**halvings)


def split(maps: Array, phase_axis: int) -> tuple[Array, Array]:
    """The eddy maps and the poses whose products are nearest to ``maps`` (volumes, 4, 4).

    Eddy currents leave the two other rows of a map alone, so those fix the turn of the head. The
    nearest rotation to the whole map would count half of each shear as a turn.
    """
    others = [(phase_axis + 1) % 3, (phase_axis + 2) % 3]
    left, _, right = np.linalg.svd(maps[:, others, :3], full_matrices=False)
    poses, eddies = identities(len(maps)), identities(len(maps))
    poses[:, others, :3] = left @ right
    poses[:, phase_axis, :3] = np.cross(poses[:, others[0], :3], poses[:, others[1], :3])
    eddies[:, phase_axis, :3] = np.einsum("vj,vij->vi", maps[:, phase_axis, :3], poses[:, :3, :3])
    poses[:, :3, 3:] = np.linalg.solve(eddies[:, :3, :3], maps[:, :3, 3:])
    return eddies, poses


def distances(first: Array, second: Array, points: Array) -> Array:
    """The root-mean-square distance between where two maps take ``points`` (4, n), in mm."""
    moments = points.astype(float) @ points.T / points.shape[1]
    apart = first - second
    return np.sqrt(np.einsum("...ij,jk,...ik->...", apart, moments, apart))


def turn_degrees(poses: Array) -> Array:
    cosine = (np.trace(poses[:, :3, :3], axis1=1, axis2=2) - 1) / 2
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def felt_directions(directions: Array, maps: Array) -> Array:
    """Gradients (volumes, 3) as the head feels them in these poses."""
    turned = np.einsum("vji,vj->vi", maps[:, :3, :3], directions)
    return turned / np.maximum(np.linalg.norm(turned, axis=1, keepdims=True), 1e-12)
