"""MRtrix3's tracking, from its own pipeline's fibre ODF."""

import hashlib
import subprocess

import nibabel as nib
import numpy as np

from phantoms.peer import mrtrix_folder

TCKGEN_ALGORITHMS = ("SD_STREAM", "iFOD2")


def tckgen_streamlines(phantom, scan, algorithm, count):
    """Seeded in white matter, with tckgen's defaults.

    It is given the true mask of fibres to stop on, since its fibre ODF of one shell does not fade
    in grey matter. The file is kept beside that ODF.
    """
    folder = mrtrix_folder(scan, phantom.head, fitted=phantom.fibre_mask)
    key = hashlib.sha256(np.ascontiguousarray(phantom.white_matter)).hexdigest()[:8]
    path = folder / f"{algorithm}-{count}-{key}.tck"
    if not path.exists():
        seeds = nib.Nifti1Image(phantom.white_matter.astype(np.uint8), phantom.affine)
        nib.save(seeds, folder / "seeds.nii")
        command = (
            f"tckgen fod.nii partial.tck -algorithm {algorithm} -select {count} "
            "-seed_image seeds.nii -mask fitted.nii -nthreads 0 -quiet -force"
        )
        subprocess.run(["env", "MRTRIX_RNG_SEED=1", *command.split()], cwd=folder, check=True)
        (folder / "partial.tck").rename(path)
    return nib.streamlines.load(path).streamlines
