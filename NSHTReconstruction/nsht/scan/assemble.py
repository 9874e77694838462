"""A scan from its voxels and its table as they were stored.

Warnings reach reports, so they never hold a file name or a header's text.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.messages import Remedy, volumes_named
from nsht.sampling.gradients import HIGHEST_BASELINE_B, MOST_VOLUMES, GradientTable
from nsht.scan.b_values import B_SCALINGS, true_bvals
from nsht.scan.brightness import bright_sample, volume_levels
from nsht.scan.scan import Scan, check_image
from nsht.scan.spread import spread_voxels
from nsht.scan.undirected import ZERO_VECTORS, settle_undirected

_ZERO_LENGTH = 1e-3
_SIGN_VOXELS = 1000
# At this b in s/mm², brain has lost a fifth of its signal.
_HIGHEST_BESIDE_BASELINES = 300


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
    baseline_below: float | None = None,
) -> Scan:
    """A Scan from voxels (i, j, k, volume) and a table as it was stored, in world RAS.

    ``b_scaling`` and ``zero_vectors`` settle what is otherwise read from the signal.
    Volumes up to b = ``baseline_below`` become baselines.
    """
    for name, value, choices in (
        ("b_scaling", b_scaling, B_SCALINGS),
        ("zero_vectors", zero_vectors, ZERO_VECTORS),
    ):
        if value not in choices:
            raise NSHTError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    data, affine, notes = np.asarray(data), np.asarray(affine, float), list(warnings)
    bvals, vectors = _as_numbers(bvals, vectors_ras)
    check_image(data, affine)
    # Scan itself refuses a table of another length, and says why.
    if data.shape[3] == len(bvals):
        sample = cache(lambda: bright_sample(data, affine, slope, intercept))
        bvals, of_units = true_bvals(bvals, vectors, lambda: volume_levels(sample()), b_scaling)
        bvals = _with_references(bvals, baseline_below, of_units)
        bvals, of_kinds = settle_undirected(GradientTable(bvals, vectors), zero_vectors, sample)
        _refuse_phases(data, affine, slope, intercept, int(bvals.argmin()))
        notes += of_units + of_kinds
        _check_baselines(GradientTable(bvals, vectors), sample(), notes)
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


def _with_references(bvals: Array, highest: float | None, notes: list[str]) -> Array:
    if highest is None:
        return bvals
    if not 0 <= highest < bvals.max():
        raise NSHTError(
            f"The baselines' highest b must be from 0 to below the scan's, {bvals.max():g} s/mm², "
            f"not {highest:g}."
        )
    references = bvals <= highest
    weighting = bvals[references].max(initial=0)
    if weighting > _HIGHEST_BESIDE_BASELINES and bvals.min() <= HIGHEST_BASELINE_B:
        raise NSHTError(
            f"The scan has true baselines, and volumes at b={weighting:.0f} are too much darker to "
            "join them. Do not ",
            Remedy("baseline_below", f"{highest:g}"),
            ".",
        )
    if weighting > HIGHEST_BASELINE_B:
        share = bvals[references].mean() / bvals[~references].min()
        notes.append(
            f"As asked, volumes up to b={weighting:g} are taken as unweighted. Directions are not "
            f"affected, but diffusivities come out up to {share:.0%} low."
        )
    return np.where(references, 0, bvals)


def _refuse_phases(data: Array, affine: Array, slope: float, intercept: float, volume: int) -> None:
    """Half of a phase image is negative. Of a real-valued baseline, only the noise is."""
    grid = data.shape[:3]
    voxels = np.unravel_index(np.sort(spread_voxels(grid, affine, _SIGN_VOXELS)), grid, order="F")
    with np.errstate(over="ignore", invalid="ignore"):
        values = data[(*voxels, volume)].astype(float) * slope + intercept
    values = values[np.abs(values) < 1e30]
    if len(values) < _SIGN_VOXELS / 2:
        return
    low, high = np.quantile(values, [0.05, 0.95])
    if values.min() < 0 and low < -0.5 * high and values.max() < 2 * high:
        raise NSHTError(
            "The baseline is as often negative as positive, so this is a phase series or the "
            "imaginary part of one. Give the magnitude series."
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


def _check_baselines(table: GradientTable, sample: Array, notes: list[str]) -> None:
    """Warn when the bright volumes are not the ones that the table calls baselines."""
    strong = [shell.volumes for shell in table.shells if shell.b >= 500]
    # In a few voxels, one direction can be as bright as a baseline.
    if not strong or not len(table.baselines) or sample.shape[1] < 20:
        return
    levels = volume_levels(sample)
    weighted = levels[strong[0]].mean()
    if levels.max() < 1.5 * weighted:
        return
    dark = table.baselines[levels[table.baselines] < weighted + 0.2 * (levels.max() - weighted)]
    if dark.size:
        notes.append(
            f"{volumes_named(dark)}: a baseline by the table, but as dark as a weighted volume. "
            "Check that the table belongs to this scan, is in its order and lists no trace image "
            "as b=0."
        )
