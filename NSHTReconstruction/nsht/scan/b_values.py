"""The one rule for a table's unit and vector lengths, for scans and protocols alike.

Where the numbers allow two readings a scan's signal decides, and a warning says what was decided.
"""

from collections.abc import Callable

import numpy as np

from nsht.arrays import Array
from nsht.messages import Message, Remedy
from nsht.sampling.gradients import ALWAYS_BASELINE_B, HIGHEST_BASELINE_B, GradientTable

B_SCALINGS = ("auto", "yes", "no")
WAS_IN_SI_UNITS = "The b-values are in s/m²; they were divided by a million."
# The strongest ex vivo scans stay below a tenth of this in s/mm²; in s/m² it is b = 1.
_LOWEST_SI_B = 1e6
# Components rounded to two decimals change a squared length by up to 1.7%.
_UNIT_TOLERANCE = 0.03
# As much as a scanner's b varies within one shell.
_ONE_B_RATIO = 1.15
# Any real weighting takes more of the signal than this leaves.
_ATTENUATED = 0.8

# Gives each volume's mean intensity. It is called only if the numbers leave a doubt.
Levels = Callable[[], Array]


def true_bvals(
    bvals: Array, vectors: Array, levels: Levels | None = None, scaling: str = "auto"
) -> tuple[Array, list[str]]:
    """Each volume's b in s/mm², and warnings about what was assumed.

    Args:
        bvals: (n,) as listed, in s/mm², s/m² or ms/µm².
        vectors: (n, 3) as listed. Their squared lengths may be shares of b.
        levels: The signal, or None for a table without a scan.
        scaling: Whether b is to be multiplied by the squared length: "yes", "no" or "auto".
    """
    notes: list[str] = []
    bvals = _in_seconds_per_mm2(bvals, levels, notes)
    return _with_lengths(bvals, vectors, scaling, levels, notes), notes


def _in_seconds_per_mm2(bvals: Array, levels: Levels | None, notes: list[str]) -> Array:
    highest = bvals.max(initial=0)
    if highest >= _LOWEST_SI_B:
        notes.append(WAS_IN_SI_UNITS)
        return bvals / 1e6
    low = bvals * 1000 <= HIGHEST_BASELINE_B
    if highest > ALWAYS_BASELINE_B or low.all() or not low.any():
        return bvals
    # A series of baselines at b = 0 and 5 has the same numbers, but no attenuation.
    if levels and levels()[~low].mean() >= _ATTENUATED * levels()[low].mean():
        return bvals
    notes.append("The b-values are in ms/µm²; they were multiplied by 1000.")
    return bvals * 1000


def _with_lengths(
    bvals: Array, vectors: Array, choice: str, levels: Levels | None, notes: list[str]
) -> Array:
    """Multiply b by the squared vector length, unless it already has been."""
    squares = np.sum(vectors**2, axis=1)
    weighted = (bvals > HIGHEST_BASELINE_B) & (squares > 0)
    scaled = np.where(weighted, bvals * squares, bvals)
    if choice != "auto":
        return scaled if choice == "yes" else bvals
    if not (np.abs(squares[weighted] - 1) > _UNIT_TOLERANCE).any():
        return bvals
    table = GradientTable(bvals, vectors)
    groups = [shell.volumes for shell in table.shells if weighted[shell.volumes].all()]
    full_b = bvals[weighted] / squares[weighted]
    if len(groups) > 1 and full_b.max() < _ONE_B_RATIO * full_b.min():
        # Both columns tell of the same shells.
        return bvals
    varied = [v for v in groups if squares[v].max() > (1 + 2 * _UNIT_TOLERANCE) * squares[v].min()]
    if varied and not (levels and _signal_ignores_length(varied, squares, table, levels())):
        bvals, otherwise = (
            scaled,
            (" If the b-values were already right, ", Remedy("b_scaling", "no")),
        )
        note = (
            "The vectors' lengths encode the shells, so each b-value was multiplied by its "
            "vector's squared length."
        )
    else:
        otherwise = " To multiply them by the squared lengths, ", Remedy("b_scaling", "yes")
        note = (
            "The vectors are not of length 1, but nothing shows that their lengths encode shells, "
            "so the b-values were kept."
        )
    # Only a scan's reader has the option.
    notes.append(Message(note, *otherwise, ".") if levels else note)
    return bvals


def _signal_ignores_length(
    groups: list[Array], squares: Array, table: GradientTable, levels: Array
) -> bool:
    """Whether longer vectors clearly fail to darken the image as a higher b would."""
    volumes = np.concatenate(groups)
    freedom = len(volumes) - len(groups) - 1
    if freedom < 2 or not len(table.baselines):
        return False
    # For exponential decay, d log S / d log b equals log(S / S0).
    expected = np.log(levels[volumes].mean() / levels[table.baselines].mean())
    x, y = (
        np.concatenate([np.log(values[v]) - np.log(values[v]).mean() for v in groups])
        for values in (squares, levels)
    )
    gradient = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - gradient * x) ** 2) / freedom / (x @ x))
    flat = gradient + 3 * error > 0.03 * expected
    return bool(expected < -0.1 and flat and gradient - 2 * error > 0.5 * expected)
