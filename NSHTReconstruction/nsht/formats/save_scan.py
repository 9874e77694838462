"""A scan as NIfTI, with FSL's tables."""

import os
from functools import partial
from pathlib import Path

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.formats import sidecars
from nsht.formats.nifti import write_nifti
from nsht.formats.opening import PathLike
from nsht.formats.tables import fsl_text, world_to_fsl
from nsht.formats.voxels import StoredImage
from nsht.formats.writing.stamps import holds
from nsht.formats.writing.writer import Content, MayReplace, check_writable, write_files
from nsht.scan.scan import Scan


@public
def save_scan(scan: Scan, path: PathLike, *, force: bool = False) -> None:
    """Write a scan as NIfTI, with FSL's .bval and .bvec beside it.

    Args:
        scan: Its voxels keep their type. Its mask and noise map are not written.
        path: Ends in .nii or .nii.gz.
        force: Replace an image of that name together with its tables, unless the scan was read
            from them.
    """
    files = scan_files(scan, Path(path))
    write_files(files, force=force, inputs=scan.inputs, may_replace=_goes_with(Path(path), files))


def check_scan_path(scan: Scan, path: PathLike, *, force: bool = False) -> None:
    """Fail now, before any long work, if ``save_scan`` would refuse to write there."""
    files = scan_files(scan, Path(path))
    check_writable(
        files, force=force, inputs=scan.inputs, may_replace=_goes_with(Path(path), files)
    )


def scan_files(scan: Scan, path: Path) -> dict[Path, Content]:
    """What ``save_scan`` writes."""
    if not path.name.lower().endswith((".nii", ".nii.gz")):
        raise NSHTError(f"A scan is saved as NIfTI. End the name {path} with .nii.gz or .nii.")
    table, stem = scan.gradients, sidecars.image_stem(path)
    bvals, bvecs = fsl_text(table.bvals, world_to_fsl(table.directions, scan.affine))
    image = StoredImage(scan.data, scan.affine, scan.slope, scan.intercept)
    return {
        path.with_name(f"{stem}.bval"): bvals.encode(),
        path.with_name(f"{stem}.bvec"): bvecs.encode(),
        path: partial(write_nifti, image=image, compress=path.suffix.lower() == ".gz"),
    }


def _goes_with(image: Path, files: dict[Path, Content]) -> MayReplace:
    """The tables go with the image that the user named, unless they may be another image's."""
    stem = sidecars.image_stem(image)
    twins = (image.with_name(stem + suffix) for suffix in (".nii", ".nii.gz", ".hdr"))
    shared = any(os.path.exists(twin) and twin.name.lower() != image.name.lower() for twin in twins)

    def may_replace(path: Path) -> bool:
        content = files[path]
        return callable(content) or (os.path.exists(image) and not shared) or holds(path, content)

    return may_replace
