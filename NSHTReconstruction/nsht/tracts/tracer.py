"""From seed points to streamlines, all of them advancing together.

Each step takes the direction that the field has half a step ahead. That is the midpoint rule, with
the last heading for its first stage, so it needs one look-up a step.

Basser, Pajevic, Pierpaoli, Duda and Aldroubi (2000), "In vivo fiber tractography using DT-MRI
data", Magnetic Resonance in Medicine 44:625-632. Tournier, Calamante and Connelly (2012), "MRtrix:
diffusion tractography in crossing fiber regions", International Journal of Imaging Systems and
Technology 22:53-66.
"""

from functools import cached_property

import numpy as np

from nsht.arrays import Array
from nsht.bases.conventions import voxel_sides
from nsht.errors import NSHTError
from nsht.odf.peaks import find_peaks
from nsht.reconstruction.field import OdfField
from nsht.tracts import steering
from nsht.tracts.lattice import CORNERS, Lattice, Table
from nsht.tracts.regions import Region
from nsht.tracts.rules import Rules
from nsht.tracts.streamlines import Tracts, moved, nearest_voxels
from nsht.work import Work

# In voxels, as in MRtrix3's iFOD2.
_STEP, _SHORTEST = 0.5, 5
# A circle must end. A streamline may go so many voxels each way, or the grid's longest side.
_LONGEST = 100
# The next four were tuned on the tuning phantoms.
# A peak counts down to this share of its voxel's largest, so a thin bundle can cross a thick one.
_RELATIVE_HEIGHT = 0.2
# The share of the surrounding voxels that must have fibres. Under a half, for thin oblique bundles.
_LEAST_SUPPORT = 0.2
# At a bundle's edge the course leans inwards by this much for each voxel's width to its centroid.
# More gives more valid streamlines, but draws them away from the edge.
_PULL = 0.5
# The cutoff is for a voxel's largest peak. The fibre that is followed needs this share of it.
_OWN_SHARE = 1 / 3
# A diffusion ODF's rise above its mean, times this, reaches the usual cutoff at an FA of about 0.18
# in a brain at b=1000.
_FIBRE_HEIGHT_PER_RISE = 10.0
# Heights are taken as they would be at L=8. In a brain they grow as this power of the number of
# coefficients.
_USUAL_COEFFICIENTS, _GROWTH = 45, 0.8


class Tracer:
    """An ODF field, ready for streamlines. Keep it: it remembers the voxels it has fitted.

    Any number of threads may use it at once.

    Attributes:
        step: In mm.
        volume: Of the field's mask, in mm³.
    """

    def __init__(self, field: OdfField) -> None:
        if not field.mask.any():
            raise NSHTError("There is no fibre ODF to follow. Check the scan and its mask.")
        field = field if field.kind == "fod" else _as_fibres(field)
        self.field, self._lattice = field, Lattice(field.mask, field.affine)
        self._peaks = Table(self._lattice, steering.PEAK_WIDTH, self._find_peaks)
        sides = voxel_sides(field.affine)
        to_voxels = np.linalg.inv(field.affine[:3, :3])
        self._voxel = float(np.median(sides))
        self.step = min(_STEP * self._voxel, 1 / np.linalg.norm(to_voxels, axis=1).max())
        self.volume = field.mask.sum() / abs(np.linalg.det(to_voxels))
        self._stride = (self.step * to_voxels).astype(np.float32)
        self._pull = (_PULL / self._voxel * field.affine[:3, :3] @ CORNERS.T).astype(np.float32)
        self._most_steps = int(max(_LONGEST * self._voxel, *sides * field.mask.shape) / self.step)

    def everywhere(self, rules: Rules) -> Region:
        """All the voxels that have a fibre, once they have been prepared."""
        fibres = self._peaks.column(steering.LARGEST) >= rules.cutoff
        return Region.mask(fibres, self._lattice.affine)

    def prepare(self, rules: Rules, work: Work) -> None:
        """Fit every voxel now, so that no later streamline waits for one."""
        if rules.algorithm == "probabilistic":
            self._series.complete(work.part(0, 0.5))
            work = work.part(0.5, 1)
        self._peaks.complete(work)

    def shortest(self, rules: Rules) -> float:
        """In mm."""
        return _SHORTEST * self._voxel if rules.min_length is None else rules.min_length

    def trace(
        self, seeds: Array, most: int, rules: Rules, rng: np.random.Generator, work: Work
    ) -> tuple[Tracts, int, int]:
        """Streamlines through the first ``most`` of the world points (n, 3) that have a fibre.

        Also gives how many of the points were tried, and how many of those had one.
        """
        lattice, chances = self._lattice, 1 - rng.random(len(seeds))
        near = np.flatnonzero(nearest_voxels(seeds, lattice.shape, lattice.affine)[1])
        starts = moved(seeds[near].astype(np.float32), np.linalg.inv(lattice.affine))
        rows = self._peaks.rows(lattice.nearest(starts), work)
        good = np.flatnonzero(rows[:, steering.LARGEST] >= rules.cutoff)[:most]
        tried = int(near[good[-1]]) + 1 if len(good) == most else len(seeds)
        starts, headings = starts[:, good], steering.first_headings(rows[good], chances[near[good]])
        both_ways = np.hstack([starts, starts]), np.hstack([headings, -headings])
        tracts = self._assemble(*self._advance(*both_ways, rules, rng, work))
        long_enough = (tracts.sizes - 1) * self.step >= max(self.shortest(rules), self.step)
        return tracts.chosen(long_enough), tried, len(good)

    def _advance(
        self, positions: Array, headings: Array, rules: Rules, rng: np.random.Generator, work: Work
    ) -> tuple[list[Array], list[Array], Array]:
        """For each step, the halves of streamlines that were still going, and where they were.

        Also each half's last step that ended in a voxel with a fibre.
        """
        lattice, last = self._lattice, np.zeros(positions.shape[1], np.intp)
        going: Array = np.arange(len(last))
        halves, places, ahead = [going], [positions], self._stride @ headings
        while len(going) and len(halves) <= self._most_steps:
            work.stop_if_cancelled()
            midpoints = positions + np.float32(0.5) * ahead
            headings, course, alive = self._steer(midpoints, headings, rules, rng, work)
            ahead = self._stride @ course
            positions = positions + ahead
            voxels = lattice.nearest(positions)
            alive &= lattice.on_grid.take(voxels)
            in_fibres = self._peaks.rows(voxels, work)[:, steering.LARGEST] >= rules.cutoff
            last[going[alive & in_fibres]] = len(halves)
            if not alive.all():
                kept = np.flatnonzero(alive)
                going, positions, headings, ahead = (
                    part.take(kept, axis=-1) for part in (going, positions, headings, ahead)
                )
            halves.append(going)
            places.append(positions)
        return halves, places, last

    def _steer(
        self, positions: Array, headings: Array, rules: Rules, rng: np.random.Generator, work: Work
    ) -> tuple[Array, Array, Array]:
        """The fibre's direction at each position, the course to take, and whether to go on."""
        voxels, weights = self._lattice.around(positions)
        rows = self._peaks.rows(voxels, work)
        fibre, followed, largest = steering.along_peaks(rows, weights, headings, rules.angle)
        height = steering.dot(followed, weights)
        if rules.algorithm == "probabilistic":
            rows, chances = self._series.rows(voxels, work), rng.random(len(height), np.float32)
            fibre, height = steering.through_lobes(rows, weights, headings, rules.angle, chances)
        faintest = _OWN_SHARE * rules.cutoff
        support = steering.dot(largest >= rules.cutoff, weights)

        # Towards the centroid of the voxels that have this fibre: nothing, if they all do.
        bundle = weights * (followed >= faintest)
        share = bundle.sum(axis=0)
        inwards = self._pull @ (bundle - weights * share) / (share + np.float32(1e-6))
        course = steering.normalised(inwards + fibre * (1 - steering.dot(inwards, fibre)))
        return fibre, course, (height >= faintest) & (support >= _LEAST_SUPPORT)

    def _assemble(self, halves: list[Array], places: list[Array], last: Array) -> Tracts:
        """Each seed's backward half reversed, and then its forward half."""
        forward, backward = last.reshape(2, -1)
        sizes = backward + 1 + forward
        seed_at, way = np.tile(np.cumsum(sizes) - 1 - forward, 2), np.repeat([1, -1], len(sizes))
        # The steps after a half's last one go to a spare column.
        path = np.empty((3, sizes.sum() + 1), np.float32)
        for step, (going, place) in enumerate(zip(halves, places, strict=True)):
            columns = np.where(step <= last[going], seed_at[going] + step * way[going], -1)
            for row, values in zip(path, place, strict=True):
                row[columns] = values
        points = moved(path[:, :-1].T, self._lattice.affine)
        return Tracts(points.T.copy(), sizes, self.field.affine, self.field.mask.shape)

    @cached_property
    def _series(self) -> Table:
        width = self._coefficients(np.argwhere(self.field.mask)[:1]).shape[1]
        return Table(self._lattice, width, self._coefficients)

    def _coefficients(self, voxels: Array) -> Array:
        if self.field.afresh is None:
            raise NSHTError(
                "Probabilistic tracking needs the fibre ODF, and this result has only its peaks. "
                "Reconstruct again with fod among the outputs."
            )
        series = np.nan_to_num(self.field.afresh(voxels), posinf=0, neginf=0).astype(np.float32)
        return series * max(_USUAL_COEFFICIENTS / series.shape[1], 1) ** _GROWTH

    def _find_peaks(self, voxels: Array) -> Array:
        if self.field.afresh is None:
            return steering.peak_rows(self.field.peaks(voxels))
        return steering.peak_rows(find_peaks(self._coefficients(voxels).T, 0, _RELATIVE_HEIGHT).T)


def _as_fibres(field: OdfField) -> OdfField:
    """A diffusion ODF less its mean, which fades in grey matter and fluid as a fibre ODF does."""
    if (odf := field.afresh) is None:
        raise NSHTError("Tracts need an ODF. Reconstruct again with fod among the outputs.")

    def rise(voxels: Array) -> Array:
        series = _FIBRE_HEIGHT_PER_RISE * odf(voxels)
        series[:, 0] = 0
        # Its height does not depend on L, so it must not be raised for a low one.
        return np.pad(series, ((0, 0), (0, max(_USUAL_COEFFICIENTS - series.shape[1], 0))))

    return OdfField("fod", field.affine, field.mask, rise, field.report)
