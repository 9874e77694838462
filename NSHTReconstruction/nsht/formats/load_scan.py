"""A scan from whatever files it came in."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from nsht.arguments import public
from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats import sidecars
from nsht.formats.images import read_on_grid, read_stored
from nsht.formats.opening import PathLike, reading
from nsht.formats.tables import (
    fsl_to_world,
    parse_bvals,
    parse_bvecs,
)
from nsht.formats.text import read_text
from nsht.formats.voxels import StoredImage
from nsht.messages import Message, Remedy
from nsht.scan.assemble import make_scan
from nsht.scan.scan import Scan
from nsht.scan.table_fix import apply_table_fix, check_fix_name


@public
def load_scan(
    path: PathLike,
    *,
    bval: PathLike | None = None,
    bvec: PathLike | None = None,
    grad: PathLike | None = None,
    mask: PathLike | None = None,
    sigma_map: PathLike | None = None,
    series: str | int | None = None,
    fix_table: str | None = None,
    b_scaling: str = "auto",
    zero_vectors: str = "auto",
) -> Scan:
    """Read a NIfTI, NRRD or MRtrix image, or a DICOM folder, zip or file.

    Args:
        path: The image. Its gradients come from its header, or from files beside it.
        bval, bvec: FSL files, where they are not found by name.
        grad: A table of x y z b in world RAS, in place of those.
        mask, sigma_map: Images on the scan's grid that replace the automatic mask and noise level.
        series: The number or label of a DICOM series, where there are several.
        fix_table: A flip or swap of the table's axes, as a warning names it.
        b_scaling: Whether b is to be multiplied by the squared vector length: "yes", "no", "auto".
        zero_vectors: What a weighted volume with no direction is: "baseline", "trace", "auto".
    """
    path = Path(path)
    if grad is not None and (bval is not None or bvec is not None):
        raise NSHTError("Either ", Remedy("grad"), ", or ", Remedy("bval"), ", not both.")
    check_fix_name(fix_table)
    if _is_dicom(path):
        from nsht.formats.dicom import read_dicom

        image = read_dicom(path, series)
    elif series is not None:
        raise NSHTError(f"{path} is one image, not DICOM. Do not ", Remedy("series"), ".")
    else:
        image = read_stored(path, mapped=True)
    if image.data.ndim != 4:
        raise NSHTError(
            f"{path} is a single volume. A diffusion scan is a 4-D series, one volume a direction."
        )
    if grad is not None or bval is not None or bvec is not None or image.table is None:
        image = _with_table_from_files(image, path, bval, bvec, grad)
    assert image.table is not None
    grid = (image.data.shape[:3], image.affine)
    scan = make_scan(
        image.data,
        image.affine,
        *image.table,
        slope=image.slope,
        intercept=image.intercept,
        warnings=image.warnings,
        mask=None if mask is None else _read_mask(mask, *grid),
        sigma_map=None if sigma_map is None else _read_sigma_map(sigma_map, *grid),
        b_scaling=b_scaling,
        zero_vectors=zero_vectors,
    )
    return scan if fix_table is None else apply_table_fix(scan, fix_table)


def _is_dicom(path: Path) -> bool:
    if os.path.isdir(path):
        return True
    with reading(path) as stream:
        start = stream.read(132)
    return start.startswith(b"PK") or start[128:] == b"DICM"


def _with_table_from_files(
    image: StoredImage,
    path: Path,
    bval: PathLike | None,
    bvec: PathLike | None,
    grad: PathLike | None,
) -> StoredImage:
    notes = list(image.warnings)
    for find in (sidecars.find_own, sidecars.find_inherited, sidecars.find_shared):
        if grad is not None or (bval and bvec):
            break
        shared = find is sidecars.find_shared
        bval, bvec = bval or find(path, "bval"), bvec or find(path, "bvec")
        if find is sidecars.find_own and not (bval or bvec):
            grad = find(path, "grad")
        # "data" is FSL's own name for the image that goes with them.
        if shared and sidecars.image_stem(path) != "data":
            notes.append(
                Message(
                    "The gradients come from the folder's bvals and bvecs files, which do not bear "
                    "the image's name. If they belong to another scan, ",
                    Remedy("bval"),
                    ".",
                )
            )
    if grad is not None:
        from nsht.formats.world_table import read_grad

        bvals, vectors = read_grad(Path(grad), notes)
        counts = [(grad, len(bvals), "rows")]
    elif bval and bvec:
        bvals = parse_bvals(read_text(bval), str(bval))
        vectors = fsl_to_world(parse_bvecs(read_text(bvec), str(bvec)), image.affine)
        counts = [(bval, len(bvals), "b-values"), (bvec, len(vectors), "vectors")]
    else:
        missing = " and ".join(n for n, found in ((".bval", bval), (".bvec", bvec)) if not found)
        raise NSHTError(
            f"Found no {missing} file for {path}. Put the table beside it under the same name, or ",
            Remedy("bval"),
            ", or ",
            Remedy("grad"),
            ".",
        )
    for source, count, what in counts:
        if count != image.data.shape[3]:
            raise NSHTError(
                f"{path} has {image.data.shape[3]} volumes but {source} has {count} {what}. "
                "Check that they belong to the same scan."
            )
    return replace(image, table=(bvals, vectors), warnings=tuple(notes))


def _read_mask(path: PathLike, shape: tuple[int, ...], affine: Array) -> Array:
    mask = read_on_grid(path, shape, affine, "mask") > 0
    if not mask.any():
        raise NSHTError(f"The mask {path} is empty. Give one that is above 0 inside the brain.")
    return mask


def _read_sigma_map(path: PathLike, shape: tuple[int, ...], affine: Array) -> Array:
    sigma = read_on_grid(path, shape, affine, "noise map").astype(np.float32)
    if not (np.isfinite(sigma) & (sigma > 0)).any():
        raise NSHTError(f"The noise map {path} is nowhere above 0. Give σ in the scan's units.")
    return sigma
