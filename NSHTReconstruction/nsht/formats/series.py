"""Several series of one visit as one scan."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats.acquisition import Acquisition
from nsht.formats.images import onto_grid
from nsht.formats.voxels import StoredImage
from nsht.scan.levels.seams import match_series
from nsht.scan.scan import Scan, check_image

# White matter's T2 is about 70 ms, so a millisecond changes its signal by 1.4%.
_ECHO_TOLERANCE_MS = 1.0


class Series(NamedTuple):
    """A 4-D image with its table, and what to call it in an error."""

    name: str
    image: StoredImage


def join_series(series: Sequence[Series], assemble: Callable[[StoredImage], Scan]) -> Scan:
    """One float32 scan, in the first series' voxel order and at its gain.

    ``assemble`` makes the scan of an image, and settles what its table means.
    """
    for each in series:
        check_image(each.image.data, each.image.affine)
    views = [_on_grid_of(series[0], each) for each in series]
    for one, other in itertools.combinations(series, 2):
        if why := _difference(one.image.acquisition, other.image.acquisition):
            raise _refusal(one, other, why)
    images = [each.image for each in series]
    edges = np.cumsum([0, *(view.shape[3] for view in views)]).tolist()
    data = np.empty((*views[0].shape[:3], edges[-1]), np.float32, order="F")
    with np.errstate(over="ignore", invalid="ignore"):
        for image, view, (start, end) in zip(images, views, itertools.pairwise(edges), strict=True):
            part = data[..., start:end]
            np.multiply(view, np.float32(image.slope), out=part, casting="unsafe")
            part += np.float32(image.intercept)
    bvals, vectors = map(np.concatenate, zip(*(i.table for i in images if i.table), strict=True))
    warnings = tuple(dict.fromkeys(note for image in images for note in image.warnings))
    joined = StoredImage(data, images[0].affine, table=(bvals, vectors), warnings=warnings)
    # The table is read twice, because the signal that it is read from depends on the gains.
    notes = match_series(data, joined.affine, assemble(joined).gradients, edges[1:-1])
    return assemble(replace(joined, warnings=(*notes, *warnings)))


def _on_grid_of(first: Series, other: Series) -> Array:
    shape, image = first.image.data.shape[:3], other.image
    view = onto_grid(image.data, image.affine, shape, first.image.affine)
    if view is not None:
        return view
    grids = [_grid(each.image) for each in (first, other)]
    how = f"{grids[0]} against {grids[1]}"
    if grids[0] == grids[1]:
        how = "the same size, but placed or tilted differently"
    raise _refusal(
        first,
        other,
        f"they are on different grids ({how}), so a voxel of one is not the same tissue as in the "
        "other. Check that they are of one visit. Reconstruct each by itself, or resample one onto "
        "the other's grid",
    )


def _grid(image: StoredImage) -> str:
    sides = np.linalg.norm(image.affine[:3, :3], axis=0)
    counts = " × ".join(map(str, image.data.shape[:3]))
    return f"{counts} voxels of {' × '.join(f'{side:.3g}' for side in sides)} mm"


def _difference(one: Acquisition | None, other: Acquisition | None) -> str | None:
    if one is None or other is None:
        return None
    if one.echo_ms and other.echo_ms and abs(one.echo_ms - other.echo_ms) > _ECHO_TOLERANCE_MS:
        return (
            f"their echo times differ ({one.echo_ms:.4g} and {other.echo_ms:.4g} ms), which "
            "changes each tissue's signal by another factor that no gain can match. Reconstruct "
            "each by itself"
        )
    if one.phase_axis is None or other.phase_axis is None:
        return None
    along = float(one.phase_axis @ other.phase_axis)
    opposite = along * (one.phase_sign or 0) * (other.phase_sign or 0) < -0.5
    if not opposite and abs(along) > 0.5:
        return None
    return (
        f"their phase-encoding directions {'are opposite' if opposite else 'lie on different axes'}"
        ", so each distorts the brain in another way. Reconstruct each by itself, or first correct "
        "them together with a program for susceptibility distortion, such as FSL's topup and eddy"
    )


def _refusal(one: Series, other: Series, why: str) -> NSHTError:
    return NSHTError(f"{one.name} and {other.name} should not be joined: {why}.")
