"""The main bundles of a brain, sketched as curves.

Points are (right, anterior, superior) in mm from the anterior commissure, in the right hemisphere.
They were drawn to look familiar, and are no atlas.
"""

from dataclasses import dataclass

import numpy as np

from nsht.arrays import Array
from nsht.sampling.directions import unit

# Points along each curve, and curves across a sheet: about 3 mm apart.
_ALONG, _ACROSS = 50, 36


@dataclass(frozen=True)
class Bundle:
    """A tube round one curve, or a sheet that is spanned by several.

    Attributes:
        radius: The tube's radius, or half the sheet's thickness, in mm.
        curves: Each is "x y z" points with commas between them; all have as many.
        left_radius: Its radius in the left hemisphere, if that differs.
    """

    radius: float
    curves: tuple[str, ...]
    left_radius: float | None = None

    def course(self) -> tuple[Array, Array]:
        """Points all over the bundle, and its unit tangents there; both (points, 3)."""
        from scipy.interpolate import CubicSpline

        points = np.array([[point.split() for point in c.split(",")] for c in self.curves], float)
        if len(points) > 1:
            across = CubicSpline(np.linspace(0, 1, len(points)), points)
            points = across(np.linspace(0, 1, _ACROSS))
        along = CubicSpline(np.linspace(0, 1, points.shape[1]), points, axis=1)
        steps = np.linspace(0, 1, _ALONG)
        return along(steps).reshape(-1, 3), unit(along(steps, 1).reshape(-1, 3))


BUNDLES = {
    # What crosses the midline starts left of it, so that the halves meet without a kink.
    "corpus callosum": Bundle(
        5.0,
        (
            "-9 28 5, 0 25 5, 9 28 5, 17 42 6, 17 62 8",
            "-10 19 22, 0 17 19, 10 19 22, 18 26 35, 18 36 50",
            "-10 -4 29, 0 -4 26, 10 -4 29, 19 -2 43, 18 0 66",
            "-11 -27 28, 0 -26 25, 11 -27 28, 20 -34 44, 19 -44 68",
            "-13 -43 16, 0 -39 14, 13 -43 16, 24 -62 17, 18 -92 10",
        ),
    ),
    "lateral callosal fibres": Bundle(
        6.0,
        (
            "-14 15 25, 0 14 21, 14 15 25, 30 18 29, 48 22 30",
            "-14 -8 30, 0 -8 26, 14 -8 30, 32 -8 35, 56 -8 38",
            "-14 -32 29, 0 -30 24, 14 -32 29, 32 -38 35, 54 -44 38",
        ),
    ),
    "corticospinal tract and corona radiata": Bundle(
        5.5,
        (
            "4 -28 -54, 9 -17 -18, 17 0 4, 23 14 22, 24 32 44",
            "5 -32 -54, 11 -21 -18, 22 -15 6, 27 -16 32, 25 -18 68",
            "5 -37 -54, 13 -27 -16, 26 -27 8, 28 -38 32, 25 -54 62",
        ),
    ),
    "cingulum": Bundle(
        4.5, ("8 35 2, 8 30 22, 8 8 35, 8 -20 37, 9 -46 28, 14 -50 6, 23 -32 -12, 26 -14 -26",)
    ),
    "superior longitudinal fasciculus": Bundle(
        4.5,
        (
            "38 36 14, 41 6 23, 42 -25 26, 40 -62 26",
            "32 34 26, 38 4 36, 40 -26 40, 34 -64 38",
        ),
    ),
    "arcuate fasciculus": Bundle(
        3.5, ("48 14 14, 40 -5 23, 39 -32 26, 40 -47 13, 46 -42 -2, 54 -22 -12",), left_radius=6.0
    ),
    "inferior fronto-occipital fasciculus": Bundle(
        5.0, ("24 55 0, 27 26 0, 32 2 -9, 37 -24 -3, 35 -55 3, 25 -90 2",)
    ),
    "inferior longitudinal fasciculus": Bundle(
        6.0, ("40 8 -32, 44 -15 -17, 42 -45 -7, 30 -82 -5",)
    ),
    "uncinate fasciculus": Bundle(4.0, ("18 42 -10, 25 18 -9, 34 2 -13, 37 2 -24, 38 12 -32",)),
    "middle cerebellar peduncle": Bundle(
        6.0, ("-12 -23 -33, 0 -19 -32, 12 -23 -33, 20 -42 -36, 28 -64 -37",)
    ),
}
LATERAL_VENTRICLE = Bundle(4.5, ("9 18 6, 6 3 15, 8 -16 18, 20 -34 14, 28 -47 7, 27 -62 6",))
