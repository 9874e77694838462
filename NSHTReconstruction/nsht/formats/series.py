"""Several series of one visit as one scan."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nsht.bases.conventions import voxel_sides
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
    for one, other in itertools.combinations(series, 2):
        if why := obstacle(one.image, other.image):
            raise NSHTError(f"{one.name} and {other.name} should not be joined: {why}")
    images = [each.image for each in series]
    shape, affine = images[0].data.shape[:3], images[0].affine
    edges = np.cumsum([0, *(image.data.shape[3] for image in images)]).tolist()
    data = np.empty((*shape, edges[-1]), np.float32, order="F")
    with np.errstate(over="ignore", invalid="ignore"):
        for image, (start, end) in zip(images, itertools.pairwise(edges), strict=True):
            part, view = data[..., start:end], onto_grid(image.data, image.affine, shape, affine)
            assert view is not None
            np.multiply(view, np.float32(image.slope), out=part, casting="unsafe")
            part += np.float32(image.intercept)
    bvals, vectors = map(np.concatenate, zip(*(i.table for i in images if i.table), strict=True))
    warnings = tuple(dict.fromkeys(note for image in images for note in image.warnings))
    joined = StoredImage(data, affine, table=(bvals, vectors), warnings=warnings)
    # The table is read twice, because the signal that it is read from depends on the gains.
    notes = match_series(data, affine, assemble(joined).gradients, edges[1:-1])
    notes[0] += _unchecked([image.acquisition or Acquisition() for image in images])
    return assemble(replace(joined, warnings=(*notes, *warnings)))


def obstacle(one: StoredImage, other: StoredImage) -> str | None:
    """Why two images are not series of one scan, and what to do; None if they may be.

    Their voxels are not looked at.
    """
    if onto_grid(other.data, other.affine, one.data.shape[:3], one.affine) is None:
        how = f"{_grid(one)} against {_grid(other)}"
        if _grid(one) == _grid(other):
            how = "of one size, but placed or tilted differently"
        return (
            f"they are on different grids ({how}), so their voxels are not the same tissue. Check "
            "that they are of one visit, then reconstruct each by itself or resample one onto the "
            "other's grid."
        )
    return _difference(one.acquisition or Acquisition(), other.acquisition or Acquisition())


def _unchecked(acquisitions: list[Acquisition]) -> str:
    """A sentence on what could not be compared, as when a sidecar is absent or damaged."""
    stated = {
        "echo time": all(each.echo_ms for each in acquisitions),
        "phase-encoding direction": all(each.phase_sign for each in acquisitions),
    }
    unknown = " and ".join(name for name, known in stated.items() if not known)
    return unknown and f" Check that they share their {unknown}, which could not be read."


def _grid(image: StoredImage) -> str:
    sides = voxel_sides(image.affine)
    counts = " × ".join(map(str, image.data.shape[:3]))
    return f"{counts} voxels of {' × '.join(f'{side:.3g}' for side in sides)} mm"


def _difference(one: Acquisition, other: Acquisition) -> str | None:
    if one.echo_ms and other.echo_ms and abs(one.echo_ms - other.echo_ms) > _ECHO_TOLERANCE_MS:
        return (
            f"their echo times differ ({one.echo_ms:.4g} and {other.echo_ms:.4g} ms), which "
            "changes each tissue's signal by a factor of its own that no gain can match. "
            "Reconstruct each by itself."
        )
    if one.phase_axis is None or other.phase_axis is None:
        return None
    along = float(one.phase_axis @ other.phase_axis)
    opposite = along * (one.phase_sign or 0) * (other.phase_sign or 0) < -0.5
    if not opposite and abs(along) > 0.5:
        return None
    return (
        f"their phase-encoding directions {'are opposite' if opposite else 'lie on different axes'}"
        ", so each distorts the brain in its own way. Reconstruct each by itself, or first correct "
        "them together for susceptibility distortion, as FSL's topup and eddy do."
    )
