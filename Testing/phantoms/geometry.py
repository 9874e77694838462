"""Tubes and pools inside a ball that is centred on the origin. Lengths are in mm."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from nsht.sampling.directions import unit

_STEP_MM = 0.25


class Bundle(NamedTuple):
    """A tube round ``centre`` (points, 3), with unit ``tangents`` at those points."""

    centre: np.ndarray
    tangents: np.ndarray
    radius: float

    @classmethod
    def through(cls, points, radius, tangents="symmetric"):
        """A cubic curve through ``points`` that meets the ball's surface at right angles."""
        chords = np.diff(points, axis=0)
        knots = np.r_[0, np.cumsum(np.linalg.norm(chords, axis=1))]
        inner = {
            "incoming": chords[:-1],
            "outgoing": chords[1:],
            "symmetric": chords[:-1] + chords[1:],
        }[tangents]
        curve = CubicHermiteSpline(knots, points, unit(np.vstack([-points[0], inner, points[-1]])))
        along = np.linspace(0, knots[-1], round(knots[-1] / _STEP_MM))
        return cls(curve(along), unit(curve(along, 1)), radius)


class Geometry(NamedTuple):
    """``pools`` of fluid are (centre, radius)."""

    radius: float
    bundles: list
    pools: list


def isbi_geometry(folder):
    """The 27 bundles of the ISBI 2013 HARDI challenge, from Phantomas's description of them."""
    description = json.loads((Path(folder) / "isbi_2013.json").read_text())
    bundles = [
        Bundle.through(np.reshape(b["control_points"], (-1, 3)), b["radius"], b["tangents"])
        for b in description["fiber_geometries"].values()
    ]
    pools = [
        (np.array(p["center"]), p["radius"]) for p in description["isotropic_regions"].values()
    ]
    return Geometry(50.0, bundles, pools)


def random_geometry(seed, radius=30.0, bundles=14):
    """Bundles of 2 to 5 mm radius that bend through a random inner point, and two pools."""
    rng = np.random.default_rng(seed)
    tubes = []
    while len(tubes) < bundles:
        start, end = radius * unit(rng.normal(size=(2, 3)))
        if np.linalg.norm(start - end) > 1.1 * radius:
            middle = 0.35 * (start + end) + rng.normal(0, 0.13 * radius, 3)
            tubes.append(Bundle.through(np.array([start, middle, end]), rng.uniform(2, 5)))
    centres = 0.65 * radius * unit(rng.normal(size=(2, 3)))
    return Geometry(radius, tubes, [(centre, 0.25 * radius) for centre in centres])
