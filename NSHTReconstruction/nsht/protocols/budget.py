"""The best ring scheme for a number of volumes."""

import math
from collections.abc import Iterator

from nsht.bases.harmonics import sh_count
from nsht.sampling.directions import HIGHEST_LMAX
from nsht.sampling.rings import RingScheme
from nsht.simulation.bandlimit import needed_lmax

USUAL_B_MAX = (4000.0, 2000.0, 1000.0)
MOST_PROPOSED_SHELLS = 4
# Below this, blood flow shows in the signal and other software sees a baseline.
LOWEST_USEFUL_B = 100.0
SAMPLES_PER_BASELINE = 15


def suggested_lmax(b_max: float, shells: int) -> tuple[int, ...]:
    """The band-limit that white matter needs on each Gauss-Laguerre shell."""
    return tuple(needed_lmax(b) for b in RingScheme(b_max, (0,) * shells).shell_bvals)


def sample_count(scheme: RingScheme) -> int:
    return sum(map(sh_count, scheme.lmax))


def suggested_baselines(scheme: RingScheme) -> int:
    return 1 + math.ceil(sample_count(scheme) / SAMPLES_PER_BASELINE)


def fewest_volumes(scheme: RingScheme, baselines: int | None) -> int:
    """Unless their number is fixed, half the suggested baselines may give way to samples."""
    kept = suggested_baselines(scheme) // 2 if baselines is None else baselines
    return sample_count(scheme) + kept


def ranked_schemes(b_max: float | None, shells: int | None) -> list[RingScheme]:
    """Schemes that keep to what is given, best first.

    First comes an L that is high enough for the b-value, then a high b-value, which resolves
    crossings, then more shells, and last more directions, which lower the noise.
    """
    ranked = [
        ((max(-surplus, 0), -b, -count, -surplus), RingScheme(b, lmax))
        for b in (USUAL_B_MAX if b_max is None else (b_max,))
        for count in (_useful_shell_counts(b) if shells is None else (shells,))
        for surplus, lmax in _band_limits(suggested_lmax(b, count))
    ]
    return [scheme for _, scheme in sorted(ranked, key=lambda entry: entry[0])]


def _useful_shell_counts(b_max: float) -> Iterator[int]:
    yield 1
    for count in range(2, MOST_PROPOSED_SHELLS + 1):
        if RingScheme(b_max, (0,) * count).shell_bvals[0] >= LOWEST_USEFUL_B:
            yield count


def _band_limits(suggested: tuple[int, ...]) -> Iterator[tuple[int, tuple[int, ...]]]:
    """The suggestion with every L raised or lowered by the same surplus."""
    for surplus in range(2 - suggested[-1], HIGHEST_LMAX - suggested[-1] + 1, 2):
        yield surplus, tuple(max(lmax + surplus, 2) for lmax in suggested)
