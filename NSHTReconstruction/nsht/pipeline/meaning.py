"""What a gradient table means: its unit, its vector lengths and its volumes with no direction.

Where the numbers allow two readings the signal decides, and a warning says what was decided.
Warnings reach reports, so they never hold a file name or a header's text.
"""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.pipeline.scan import Scan
from nsht.sampling.gradients import ALWAYS_BASELINE_B, HIGHEST_BASELINE_B, GradientTable

B_SCALINGS = ("auto", "yes", "no")
ZERO_VECTORS = ("auto", "baseline", "trace")
MOST_VOLUMES = 10_000
# The strongest ex vivo scans stay below a tenth of this in s/mm²; in s/m² it is b = 1.
_LOWEST_SI_B = 1e6
_ZERO_LENGTH = 1e-3
# Components rounded to two decimals change a squared length by up to 1.7%.
_UNIT_TOLERANCE = 0.03
_SAMPLED_VALUES = 100_000

Tissue = Callable[[], Array]


def make_scan(
    data: Array,
    affine: Array,
    bvals: Array,
    vectors_ras: Array,
    *,
    slope: float = 1.0,
    intercept: float = 0.0,
    warnings: Iterable[str] = (),
    mask: Array | None = None,
    sigma_map: Array | None = None,
    b_scaling: str = "auto",
    zero_vectors: str = "auto",
) -> Scan:
    """A Scan from voxels (i, j, k, volume) and a table as it was stored, in world RAS.

    ``b_scaling`` and ``zero_vectors`` settle what is otherwise read from the signal.
    """
    for name, value, choices in (
        ("b_scaling", b_scaling, B_SCALINGS),
        ("zero_vectors", zero_vectors, ZERO_VECTORS),
    ):
        if value not in choices:
            raise NSHTError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    data, notes = np.asarray(data), list(warnings)
    bvals, vectors = _as_numbers(bvals, vectors_ras)
    # Scan itself refuses anything else, and says why.
    if data.ndim == 4 and data.size and data.dtype.kind in "iuf" and data.shape[3] == len(bvals):
        tissue = cache(lambda: _tissue_sample(data, slope, intercept))
        bvals = _in_seconds_per_mm2(bvals, tissue, notes)
        bvals = _with_lengths(bvals, vectors, b_scaling, tissue, notes)
        bvals = _with_zero_vectors(GradientTable(bvals, vectors), zero_vectors, tissue, notes)
        _check_baselines(GradientTable(bvals, vectors), tissue(), notes)
    return Scan(
        data,
        affine,
        GradientTable(bvals, vectors),
        slope=float(slope),
        intercept=float(intercept),
        mask=mask,
        sigma_map=sigma_map,
        warnings=tuple(notes),
    )


def _as_numbers(bvals: Array, vectors: Array) -> tuple[Array, Array]:
    try:
        bvals, vectors = np.array(bvals, dtype=float), np.array(vectors, dtype=float)
    except (TypeError, ValueError) as error:
        raise NSHTError(f"A gradient table must hold numbers: {error}.") from error
    if bvals.size > MOST_VOLUMES:
        raise NSHTError(f"The scan has {bvals.size} volumes; the limit is {MOST_VOLUMES}.")
    # Checks the shapes and the b-values. Vectors can be judged only once b has its unit.
    GradientTable(bvals, np.zeros_like(vectors))
    vectors[(np.abs(vectors) > 1e6).any(axis=1)] = np.nan
    vectors[np.linalg.norm(vectors, axis=1) < _ZERO_LENGTH] = 0
    return bvals, vectors


def spread_voxels(shape: tuple[int, ...], count: int) -> Array:
    """Up to ``count`` voxel numbers (i fastest), spread evenly and always the same."""
    total = int(np.prod(shape))
    if total <= count:
        return np.arange(total)
    # Powers of the root of x^4 = x + 1 fill a box without lining up with its grid.
    steps = 1.2207440846057595 ** -np.arange(1.0, 4.0)
    places = ((0.5 + steps[:, None] * np.arange(count)) % 1 * np.array(shape)[:, None]).astype(
        np.intp
    )
    numbers = np.sort(np.ravel_multi_index(tuple(places), shape, order="F"))
    return numbers[np.diff(numbers, prepend=-1) > 0]


def _tissue_sample(data: Array, slope: float, intercept: float) -> Array:
    """Intensities (volumes, voxels) of some of the brighter voxels; there may be none."""
    count = min(2000, max(200, _SAMPLED_VALUES // data.shape[3]))
    voxels = np.unravel_index(spread_voxels(data.shape[:3], count), data.shape[:3], order="F")
    with np.errstate(over="ignore", invalid="ignore"):
        sample = data[voxels].T.astype(float) * slope + intercept
    sample = np.maximum(sample[:, (np.abs(sample) < 1e30).all(axis=0)], 0)
    brightness = sample.mean(axis=0)
    if not brightness.any():
        return sample[:, :0]
    return sample[:, brightness >= 0.99 * brightness.mean()]


def _levels(sample: Array) -> Array:
    """The mean intensity of each volume, always above 0; all equal if nothing is known."""
    return np.maximum(sample.mean(axis=1), 1e-30) if sample.size else np.ones(len(sample))


def _in_seconds_per_mm2(bvals: Array, tissue: Tissue, notes: list[str]) -> Array:
    if bvals.max() >= _LOWEST_SI_B:
        notes.append("The b-values are in s/m²; they were divided by a million.")
        return bvals / 1e6
    low = bvals * 1000 <= HIGHEST_BASELINE_B
    if bvals.max() <= ALWAYS_BASELINE_B and low.any() and not low.all():
        # A series of baselines at b = 0 and 5 has the same numbers, but no attenuation.
        levels = _levels(tissue())
        if levels[~low].mean() < 0.8 * levels[low].mean():
            notes.append("The b-values are in ms/µm²; they were multiplied by 1000.")
            return bvals * 1000
    return bvals


def _with_lengths(
    bvals: Array, vectors: Array, choice: str, tissue: Tissue, notes: list[str]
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
    if len(groups) > 1 and full_b.max() < 1.15 * full_b.min():
        # Both columns tell of the same shells.
        return bvals
    varied = [v for v in groups if squares[v].max() > (1 + 2 * _UNIT_TOLERANCE) * squares[v].min()]
    if varied and not _signal_ignores_length(varied, squares, table, _levels(tissue())):
        notes.append(
            "The vectors' lengths encode the shells, so each b-value was multiplied by its "
            "vector's squared length. If the b-values were already right, give --b-scaling no."
        )
        return scaled
    notes.append(
        "The vectors are not of length 1, but nothing shows that their lengths encode shells, so "
        "the b-values were kept. To multiply them by the squared lengths, give --b-scaling yes."
    )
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


def _with_zero_vectors(
    table: GradientTable, choice: str, tissue: Tissue, notes: list[str]
) -> Array:
    """Set b to 0 for baselines that were written with a high b and no direction."""
    bvals = table.bvals.copy()
    doubtful = np.flatnonzero((bvals > HIGHEST_BASELINE_B) & ~table.directions.any(axis=1))
    if not doubtful.size or not table.shells:
        return bvals
    kinds = np.array(
        [_kind_of(int(v), table, tissue()) if choice == "auto" else choice for v in doubtful]
    )
    bvals[doubtful[kinds == "baseline"]] = 0
    if not len(table.baselines) and "baseline" not in kinds:
        raise NSHTError(
            f"The scan has no baseline. {_named(doubtful)}: no direction and a high b-value, as "
            "on a trace image. If that is the baseline, give --zero-vectors baseline."
        )
    readings = {
        "baseline": "used as a baseline, which the signal resembles (--zero-vectors trace "
        "leaves it out)",
        "trace": "left out as a trace image, which the signal resembles (--zero-vectors baseline "
        "uses it)",
        "unknown": "left out, since the signal is neither clearly a baseline nor a trace image "
        "(--zero-vectors baseline uses it)",
    }
    for kind, reading in readings.items():
        if choice == "auto" and kind in kinds:
            notes.append(f"{_named(doubtful[kinds == kind])}: high b but no direction; {reading}.")
    return bvals


def _kind_of(volume: int, table: GradientTable, sample: Array) -> str:
    if not sample.size:
        return "unknown"
    if not len(table.baselines):
        levels = _levels(sample)
        brightest = max(levels[shell.volumes].mean() for shell in table.shells)
        return "baseline" if levels[volume] > 1.2 * brightest else "trace"
    shell = min(table.shells, key=lambda shell: abs(shell.b - table.bvals[volume]))
    from_baseline, from_shell = (
        np.abs(sample[volume] - sample[volumes].mean(axis=0)).mean()
        for volumes in (table.baselines, shell.volumes)
    )
    if from_baseline < 0.5 * from_shell:
        return "baseline"
    return "trace" if from_shell < 0.5 * from_baseline else "unknown"


def _check_baselines(table: GradientTable, sample: Array, notes: list[str]) -> None:
    """Warn when the bright volumes are not the ones that the table calls baselines."""
    strong = [shell.volumes for shell in table.shells if shell.b >= 500]
    # In a few voxels, one direction can be as bright as a baseline.
    if not strong or not len(table.baselines) or sample.shape[1] < 20:
        return
    levels = _levels(sample)
    weighted = levels[strong[0]].mean()
    if levels.max() < 1.5 * weighted:
        return
    dark = table.baselines[levels[table.baselines] < weighted + 0.2 * (levels.max() - weighted)]
    if dark.size:
        notes.append(
            f"{_named(dark)}: a baseline by the table, but as dark as a weighted volume. Check "
            "that the table belongs to this scan, is in its order and lists no trace image as b=0."
        )


def _named(volumes: Array) -> str:
    listed = ", ".join(map(str, volumes[:6])) + (" and more" if len(volumes) > 6 else "")
    return f"Volume{'s' if len(volumes) > 1 else ''} {listed} (counting from 0)"
