"""A scan as NIfTI, with FSL's tables."""

from functools import partial
from pathlib import Path

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.formats import sidecars
from nsht.formats.atomic import Content, write_files
from nsht.formats.nifti import write_nifti
from nsht.formats.opening import PathLike
from nsht.formats.tables import fsl_text, world_to_fsl
from nsht.formats.voxels import StoredImage
from nsht.scan.scan import Scan


@public
def save_scan(scan: Scan, path: PathLike, *, force: bool = False) -> None:
    """Write a scan as NIfTI, with FSL's .bval and .bvec beside it.

    Args:
        scan: Its voxels keep their type. Its mask and noise map are not written.
        path: Ends in .nii or .nii.gz.
        force: Replace files of those names.
    """
    path = Path(path)
    if not path.name.lower().endswith((".nii", ".nii.gz")):
        raise NSHTError(f"A scan is saved as NIfTI. End the name {path} with .nii.gz or .nii.")
    table, stem = scan.gradients, sidecars.image_stem(path)
    bvals, bvecs = fsl_text(table.bvals, world_to_fsl(table.directions, scan.affine))
    image = StoredImage(scan.data, scan.affine, scan.slope, scan.intercept)
    files: dict[Path, Content] = {
        path.with_name(f"{stem}.bval"): bvals.encode(),
        path.with_name(f"{stem}.bvec"): bvecs.encode(),
        path: partial(write_nifti, image=image, compress=path.suffix.lower() == ".gz"),
    }
    write_files(files, force=force)
