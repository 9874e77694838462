"""Meshes of the sphere, for finding peaks and drawing glyphs."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.sampling.directions import unit


@dataclass(frozen=True, eq=False)
class Mesh:
    """Unit vertices (n, 3), and triangles (m, 3) that wind anticlockwise seen from outside."""

    vertices: Array
    faces: Array


@cache
def icosphere(subdivisions: int) -> Mesh:
    """An antipodally symmetric mesh: an icosahedron, each triangle cut in four so many times.

    It has 12, 42, 162, 642, ... vertices.
    """
    if subdivisions == 0:
        return _icosahedron()
    coarse = icosphere(subdivisions - 1)
    sides = np.sort(coarse.faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    edges, edge_of_side = np.unique(sides, axis=0, return_inverse=True)
    a, b, c = coarse.faces.T
    ab, bc, ca = (len(coarse.vertices) + edge_of_side.reshape(-1, 3)).T
    corners = [(a, ab, ca), (b, bc, ab), (c, ca, bc), (ab, bc, ca)]
    return Mesh(
        np.vstack([coarse.vertices, unit(coarse.vertices[edges].sum(axis=1))]),
        np.vstack([np.column_stack(corner) for corner in corners]),
    )


def _icosahedron() -> Mesh:
    golden = (1 + 5**0.5) / 2
    seeds = [(0, a, b * golden) for a in (1, -1) for b in (1, -1)]
    vertices = unit(np.array([np.roll(seed, shift) for shift in range(3) for seed in seeds]))
    adjacent = vertices @ vertices.T > 0.4
    faces = [
        (a, b, c)
        for a, b, c in itertools.permutations(range(12), 3)
        if a < min(b, c)
        and adjacent[a, b] & adjacent[b, c] & adjacent[c, a]
        and np.linalg.det(vertices[[a, b, c]]) > 0
    ]
    return Mesh(vertices, np.array(faces))


def spiral(count: int) -> Array:
    """Any number of nearly uniform axes, as unit vectors (count, 3) with z > 0.

    Heights are evenly spaced, and each point is turned from the last by the golden angle.
    """
    step = np.arange(count) + 0.5
    z, longitude = step / count, np.pi * (1 + 5**0.5) * step
    radius = np.sqrt(1 - z**2)
    return np.column_stack([radius * np.cos(longitude), radius * np.sin(longitude), z])
