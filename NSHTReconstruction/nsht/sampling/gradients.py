"""A gradient table in world axes, and its baselines and shells."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nsht.arguments import public
from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.sampling.directions import distinct_axes, supported_lmax, unit

ALWAYS_BASELINE_B = 20.0
HIGHEST_BASELINE_B = 80.0
MOST_VOLUMES = 10_000
# Contrast between directions is best near here.
BEST_CONTRAST_B = 1500
# A shell's b may span this share of its top, if direction explains all but a part of the spread.
_WIDEST_SHELL, _UNEXPLAINED = 0.3, 0.25


@dataclass(frozen=True, eq=False)
class Shell:
    """Volumes with one b-value, but for the scanner's jitter."""

    b: float
    volumes: Array
    directions: Array
    played: Array | None = None

    @cached_property
    def as_played(self) -> "Shell":
        """This shell before its directions were turned with the head."""
        return self if self.played is None else Shell(self.b, self.volumes, self.played)

    @cached_property
    def supported_lmax(self) -> int:
        return supported_lmax(self.directions)

    @cached_property
    def axis_count(self) -> int:
        return len(distinct_axes(self.directions))


@public
@dataclass(frozen=True, eq=False)
class GradientTable:
    """One b-value (s/mm^2) and one direction (world RAS) for each volume.

    A weighted volume with a zero direction, such as a trace image, belongs to no shell and is
    not used. Both arrays are copied, and cannot be changed.

    Attributes:
        bvals: (n,). Up to 80 s/mm² is a baseline, unless those volumes make a shell of their own.
        directions: (n, 3), scaled to length 1.
        played: (n, 3) the directions that the scanner played, if ``directions`` have since been
            turned with the head. A ring scheme is recognised by these.
    """

    bvals: Array
    directions: Array
    played: Array | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        try:
            bvals = np.array(self.bvals, dtype=float)
            directions = np.array(self.directions, dtype=float)
        except (TypeError, ValueError) as error:
            raise NSHTError(f"A gradient table must hold numbers: {error}.") from error
        if bvals.ndim != 1 or directions.shape != (len(bvals), 3):
            raise NSHTError(
                f"A gradient table needs n b-values and n x 3 directions, "
                f"not shapes {bvals.shape} and {directions.shape}."
            )
        if (bad := np.flatnonzero(~np.isfinite(bvals) | (bvals < 0))).size:
            raise NSHTError(f"Volume {bad[0]} has b={bvals[bad[0]]:g}; b must be 0 or more.")
        unknown = ~np.isfinite(directions).all(axis=1)
        if (bad := np.flatnonzero(unknown & (bvals > HIGHEST_BASELINE_B))).size:
            raise NSHTError(
                f"Volume {bad[0]} has b={bvals[bad[0]]:g} but its direction is not a number. "
                "Correct the table, or remove that volume."
            )
        directions[unknown] = 0
        if self.played is not None:
            object.__setattr__(self, "played", GradientTable(bvals, self.played).directions)
        for name, value in (("bvals", bvals), ("directions", unit(directions))):
            value.flags.writeable = False
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.bvals)

    @cached_property
    def baselines(self) -> Array:
        """Indices of the volumes that count as unweighted."""
        certain = self.bvals <= ALWAYS_BASELINE_B
        low = self.bvals <= HIGHEST_BASELINE_B
        doubtful = low & ~certain & self.directions.any(axis=1)
        # Beside true baselines, a low b-value with a full set of directions is a shell.
        if certain.any() and len(distinct_axes(self.directions[doubtful])) >= 6:
            low &= ~doubtful
        return np.flatnonzero(low)

    @cached_property
    def shells(self) -> tuple[Shell, ...]:
        """The weighted volumes, grouped by b-value from low to high."""
        weighted = np.linalg.norm(self.directions, axis=1) > 0
        weighted[self.baselines] = False
        volumes = np.flatnonzero(weighted)
        groups = _split(volumes[np.argsort(self.bvals[volumes], kind="stable")], self)
        return tuple(
            Shell(
                float(self.bvals[group].mean()),
                group,
                self.directions[group],
                None if self.played is None else self.played[group],
            )
            for group in map(np.sort, groups)
        )


def _split(volumes: Array, table: GradientTable) -> list[Array]:
    """Cut volumes, sorted by b, at the widest gap until each part is one shell."""
    if len(volumes) < 2:
        return [volumes] if len(volumes) else []
    b = table.bvals[volumes]
    gaps = np.diff(b) / np.maximum(40.0, 0.05 * b[1:])
    if (gaps.max() <= 1 and is_jitter(b)) or _follows_direction(b, table.directions[volumes]):
        return [volumes]
    # Evenly spaced b-values are cut in the middle.
    widest = np.flatnonzero(gaps >= 0.7 * gaps.max())
    cut = widest[len(widest) // 2] + 1
    return _split(volumes[:cut], table) + _split(volumes[cut:], table)


def by_contrast(shells: tuple[Shell, ...]) -> list[Shell]:
    """The shells, those first whose b shows the most contrast between directions."""
    return sorted(shells, key=lambda shell: abs(np.log(shell.b / BEST_CONTRAST_B)))


def is_jitter(bvals: Array) -> bool:
    """Whether these b-values are close enough to be fitted as one."""
    return bool(np.ptp(bvals) <= max(70.0, 0.15 * bvals.max()))


def _follows_direction(b: Array, directions: Array) -> bool:
    """Cross terms with the imaging gradients add to b a term that is linear in the direction.

    A gradient coil's own errors add a quadratic one, which takes more directions to show.
    """
    if len(b) < 6 or np.ptp(b) > _WIDEST_SHELL * b.max():
        return False
    terms = [np.ones((len(b), 1)), directions]
    if len(b) >= 15:
        terms.append(np.einsum("si,sj->sij", directions, directions).reshape(-1, 9))
    design = np.hstack(terms)
    fit, _, rank, _ = np.linalg.lstsq(design, b, rcond=1e-6)
    return bool(np.sum((b - design @ fit) ** 2) / (len(b) - rank) < _UNEXPLAINED**2 * np.var(b))
