"""From seed points to streamlines, all of them advancing together.

Each step takes the direction that the field has half a step ahead. That is the midpoint rule, with
the last heading for its first stage, so it follows a bend to second order at one look-up a step.

Basser, Pajevic, Pierpaoli, Duda and Aldroubi (2000), "In vivo fiber tractography using DT-MRI
data", Magnetic Resonance in Medicine 44:625-632. Tournier, Calamante and Connelly (2012), "MRtrix:
diffusion tractography in crossing fiber regions", International Journal of Imaging Systems and
Technology 22:53-66.
"""

from functools import cached_property

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.reconstruction.field import OdfField
from nsht.reconstruction.outputs import peaks_of
from nsht.tracts import steering
from nsht.tracts.lattice import Lattice, Table
from nsht.tracts.regions import Region
from nsht.tracts.rules import Rules
from nsht.tracts.streamlines import Tracts, moved, nearest_voxels
from nsht.work import Work

# In voxels, as in MRtrix3's iFOD2.
_STEP, _SHORTEST = 0.5, 5
# In diagonals of the box round the mask. A streamline that is longer is going round in circles.
_LONGEST = 1.5
# A diffusion ODF's rise above its mean, times this, is about as high as the fibre ODF.
_FIBRE_HEIGHT_PER_RISE = 3.0


class Tracer:
    """An ODF field, ready for streamlines. Keep it: it remembers the voxels it has fitted.

    Any number of threads may use it at once.

    Attributes:
        step: In mm.
    """

    def __init__(self, field: OdfField) -> None:
        if not field.mask.any():
            raise NSHTError("There is no fibre ODF to follow. Check the scan and its mask.")
        field = field if field.kind == "fod" else _as_fibres(field)
        self.field, self._lattice = field, Lattice(field.mask, field.affine)
        self._peaks = Table(self._lattice, steering.PEAK_WIDTH, self._find_peaks)
        sides = np.linalg.norm(field.affine[:3, :3], axis=0)
        to_voxels = np.linalg.inv(field.affine[:3, :3])
        self._voxel = float(np.median(sides))
        self.step = min(_STEP * self._voxel, 1 / np.linalg.norm(to_voxels, axis=1).max())
        self._stride = (self.step * to_voxels).astype(np.float32)
        self._most_steps = int(_LONGEST * np.linalg.norm(sides * self._lattice.shape) / self.step)

    @cached_property
    def everywhere(self) -> Region:
        return Region.mask(self.field.mask, self.field.affine)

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
        self, seeds: Array, rules: Rules, rng: np.random.Generator, work: Work
    ) -> tuple[Tracts, int]:
        """The streamlines through world points (n, 3), and how many of the points had a fibre."""
        lattice = self._lattice
        seeds = seeds[nearest_voxels(seeds, lattice.shape, lattice.affine)[1]]
        starts = moved(seeds.astype(np.float32), np.linalg.inv(lattice.affine))
        rows = self._peaks.rows(lattice.nearest(starts), work)
        headings, heights = steering.first_headings(rows, rng)
        starts, headings = (part[:, heights >= rules.cutoff] for part in (starts, headings))
        halves, places = self._advance(
            np.hstack([starts, starts]), np.hstack([headings, -headings]), rules, rng, work
        )
        tracts = self._assemble(halves, places)
        steps = tracts.sizes - 1
        long_enough = steps * self.step >= max(self.shortest(rules), self.step)
        return tracts.chosen(long_enough & (steps < self._most_steps)), starts.shape[1]

    def _advance(
        self, positions: Array, headings: Array, rules: Rules, rng: np.random.Generator, work: Work
    ) -> tuple[list[Array], list[Array]]:
        """For each step, the halves of streamlines that were still going, and where they were."""
        lattice = self._lattice
        going: Array = np.arange(positions.shape[1])
        halves, places, ahead = [going], [positions], self._stride @ headings
        while len(going) and len(halves) <= self._most_steps:
            work.stop_if_cancelled()
            voxels, weights = lattice.around(positions + np.float32(0.5) * ahead)
            if rules.algorithm == "probabilistic":
                rows = self._series.rows(voxels, work)
                headings, heights = steering.through_lobes(
                    rows, weights, headings, rules.angle, rng
                )
            else:
                rows = self._peaks.rows(voxels, work)
                headings, heights = steering.along_peaks(rows, weights, headings, rules.angle)
            ahead = self._stride @ headings
            positions = positions + ahead
            alive = (heights >= rules.cutoff) & lattice.inside.take(lattice.nearest(positions))
            if not alive.all():
                kept = np.flatnonzero(alive)
                going, positions, headings, ahead = (
                    part.take(kept, axis=-1) for part in (going, positions, headings, ahead)
                )
            halves.append(going)
            places.append(positions)
        return halves, places

    def _assemble(self, halves: list[Array], places: list[Array]) -> Tracts:
        """Each seed's backward half reversed, and then its forward half."""
        half = np.concatenate(halves)
        step = np.repeat(np.arange(len(halves)), [len(going) for going in halves])
        forward, backward = np.bincount(half).reshape(2, -1)
        sizes = forward + backward - 1
        seed_at = np.tile(np.cumsum(sizes) - forward, 2)
        order = np.empty(sizes.sum(), np.intp)
        order[seed_at[half] + np.where(half < len(sizes), step, -step)] = np.arange(len(half))
        points = moved(np.hstack(places).take(order, axis=1).T, self._lattice.affine)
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
        return np.nan_to_num(self.field.afresh(voxels), posinf=0, neginf=0).astype(np.float32)

    def _find_peaks(self, voxels: Array) -> Array:
        if self.field.afresh is None:
            return steering.peak_rows(self.field.peaks(voxels))
        return steering.peak_rows(peaks_of("fod", self._coefficients(voxels).T).T)


def _as_fibres(field: OdfField) -> OdfField:
    """A diffusion ODF less its mean, which fades in grey matter and fluid as a fibre ODF does."""
    if (odf := field.afresh) is None:
        raise NSHTError("Tracts need an ODF. Reconstruct again with fod among the outputs.")

    def rise(voxels: Array) -> Array:
        series = _FIBRE_HEIGHT_PER_RISE * odf(voxels)
        series[:, 0] = 0
        return series

    return OdfField("fod", field.affine, field.mask, rise, field.report)
