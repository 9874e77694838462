"""Recognise a ring scheme in the table that comes back from a scanner."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count
from nsht.sampling.alignment import Alignment, align_to_grid
from nsht.sampling.gradients import Shell
from nsht.sampling.rings import COLATITUDES, RingScheme

# The ring transform takes a direction to be on its sample, so this bounds the tilt of a fibre.
EXACT_DEGREES = 0.3
# Scanners report b up to 20 s/mm^2 from the request, and round it to 5.
B_JITTER = 22.5
B_JITTER_SHARE = 0.02
# Siemens's XA software is reported to round every b to a multiple of this.
B_COARSE_STEP = 50.0
# One volume's b varies with its direction, so it may stray further than its shell's mean.
STRAY_B_JITTERS = 1.5

# A scan that is not exact is still named as a ring scheme if it comes this close. These change
# only the wording: they let a moved or cut-short ring scan through, and no uniform or random set.
NEAR_B_JITTERS = 3.0
LEAST_SHARE_NEAR = 0.7
LEAST_SHARE_NEAR_INSIDE = 0.5
LEAST_SHARE_PRESENT = 0.4
FEWEST_SAMPLES_NEAR = 12
# More shells than this are a Cartesian grid or a sweep of b.
MOST_SHELLS = 12
LISTED_VOLUMES = 12


@dataclass(frozen=True, eq=False)
class SchemeMatch:
    """A ring scheme as it was found in a scan.

    For shell s, ``shells[s].directions[i]`` is ``±rotations[s] @ ring_grid(L)[samples[s][i]]``,
    except in the ``deviating`` volumes. ``missing`` counts the samples that no volume measured.
    """

    scheme: RingScheme
    rotations: tuple[Array, ...]
    samples: tuple[Array, ...]
    deviating: tuple[int, ...]
    missing: int
    description: str

    @property
    def exact(self) -> bool:
        """Whether the ring transform applies: all samples are there, and all volumes on them."""
        return not self.deviating and not self.missing


def match_ring_scheme(shells: Sequence[Shell], bvals: Array | None = None) -> SchemeMatch | None:
    """The ring scheme that these shells were meant to be, or None.

    Args:
        shells: From low b to high. Directions may be turned, mirrored, reordered and repeated.
        bvals: The whole table's, in s/mm^2. With them, single volumes whose b strays from their
            shell deviate too.
    """
    if not 1 <= len(shells) <= MOST_SHELLS:
        return None
    b_max = shells[-1].b
    nodes = RingScheme(b_max, (0,) * len(shells)).shell_bvals
    jitter = np.maximum(B_JITTER, B_JITTER_SHARE * nodes)
    if len(shells) > 1 and not any(shell.b % B_COARSE_STEP for shell in shells):
        # Half a step of its own, and its share of the half step in b_max.
        jitter = np.maximum(jitter, B_COARSE_STEP / 2 * (1 + nodes / b_max))
    if (np.abs([shell.b for shell in shells] - nodes) > NEAR_B_JITTERS * jitter).any():
        return None

    alignments: list[Alignment] = []
    for shell in reversed(shells):
        alignment = _closest_grid(shell)
        # Once the outer shell is found, the small inner ones may lose more to motion.
        needed = LEAST_SHARE_NEAR_INSIDE if alignments else LEAST_SHARE_NEAR
        if alignment is None or alignment.near.mean() < needed:
            return None
        alignments.insert(0, alignment)

    scheme = RingScheme(b_max, tuple(alignment.lmax for alignment in alignments))
    moved: list[int] = []
    wrong_b: list[int] = []
    for shell, alignment, node, allowed in zip(shells, alignments, nodes, jitter, strict=True):
        moved += shell.volumes[alignment.errors > EXACT_DEGREES].tolist()
        if abs(shell.b - node) > allowed:
            wrong_b += shell.volumes.tolist()
        elif bvals is not None:
            stray = np.abs(bvals[shell.volumes] - node) > STRAY_B_JITTERS * allowed
            wrong_b += shell.volumes[stray].tolist()
    missing = sum(sh_count(found.lmax) - len(set(found.samples)) for found in alignments)
    match = SchemeMatch(
        scheme,
        tuple(alignment.rotation for alignment in alignments),
        tuple(alignment.samples for alignment in alignments),
        tuple(sorted({*moved, *wrong_b})),
        missing,
        _describe(scheme, alignments, moved, wrong_b, missing),
    )
    # A handful of directions can lie near part of a grid by chance.
    near = sum(len(set(found.samples[found.near])) for found in alignments)
    return match if near >= min(FEWEST_SAMPLES_NEAR, sum(map(sh_count, scheme.lmax))) else None


# The panel asks again about the same shells at every change of a setting.
@lru_cache(maxsize=4 * MOST_SHELLS)
def _closest_grid(shell: Shell) -> Alignment | None:
    axes = shell.axis_count
    # Repeats that motion has moved apart count as further axes.
    sizes = [
        lmax
        for lmax in COLATITUDES
        if LEAST_SHARE_PRESENT * sh_count(lmax) <= axes <= 2 * sh_count(lmax)
    ]
    tried = []
    for lmax in sorted(sizes, key=lambda lmax: abs(math.log(sh_count(lmax) / axes))):
        tried.append(align_to_grid(shell.directions, lmax))
        if tried[-1].near.mean() >= LEAST_SHARE_NEAR:
            break
    return max(tried, key=lambda alignment: alignment.near.mean(), default=None)


def _describe(
    scheme: RingScheme,
    alignments: list[Alignment],
    moved: list[int],
    wrong_b: list[int],
    missing: int,
) -> str:
    lmax = ", ".join(map(str, scheme.lmax))
    bvals = ", ".join(f"{b:.0f}" for b in scheme.shell_bvals)
    text = f"the {sum(map(sh_count, scheme.lmax))}-sample ring scheme (L={lmax} at b={bvals})"
    repeats = min(np.bincount(alignment.samples).min() for alignment in alignments)
    if repeats > 1 and not missing:
        text += f", measured {repeats} times"
    faults = []
    if missing:
        faults.append(f"{missing} {'sample is' if missing == 1 else 'samples are'} missing")
    if moved:
        worst = max(alignment.errors.max() for alignment in alignments)
        faults.append(f"the direction is up to {worst:.1f}° off in {_name_volumes(moved)}")
    if wrong_b:
        faults.append(f"the b-value is off in {_name_volumes(wrong_b)}")
    return f"{text}, but {' and '.join(faults)}" if faults else text


def _name_volumes(volumes: list[int]) -> str:
    listed = ", ".join(map(str, sorted(volumes)[:LISTED_VOLUMES]))
    if len(volumes) > LISTED_VOLUMES:
        listed += f" and {len(volumes) - LISTED_VOLUMES} more"
    return f"{'volume' if len(volumes) == 1 else 'volumes'} {listed} (counted from 0)"
