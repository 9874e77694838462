"""MRtrix3's pipeline from a scan to its fibre ODF."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

import nibabel as nib
import numpy as np


def mrtrix_commands(shells, brain=True):
    """The three commands, for a folder with dwi.nii, dwi.b, head.nii and fitted.nii.

    One tissue for one shell, and three for several. On one shell, two tissues are no more
    accurate and twenty times slower. Run them with ``run_mrtrix``. What is not a ``brain`` has no
    three tissues to find, and takes the tournier algorithm on its one shell.
    """
    fod = "csd denoised.nii outer.txt fod.nii"
    response = "dhollander denoised.nii wm.txt gm.txt csf.txt"
    if not brain:
        response = "tournier denoised.nii wm.txt"
    elif shells > 1:
        fod = "msmt_csd denoised.nii wm.txt fod.nii gm.txt gm.nii csf.txt csf.nii"
    return [
        "dwidenoise dwi.nii denoised.nii -mask head.nii",
        f"dwi2response {response} -grad dwi.b -mask head.nii",
        f"dwi2fod {fod} -grad dwi.b -mask fitted.nii",
    ]


def run_mrtrix(folder, shells, brain=True, threads=0):
    for command in mrtrix_commands(shells, brain):
        if "outer.txt" in command:
            # One tissue takes the response without its row for the baseline.
            (folder / "outer.txt").write_text((folder / "wm.txt").read_text().splitlines()[-1])
        options = ["-quiet", "-force", "-nthreads", str(threads)]
        subprocess.run([*command.split(), *options], cwd=folder, check=True)


def write_inputs(folder, scan, head, fitted):
    """What ``mrtrix_commands`` read."""
    data = np.asarray(scan.data, np.float32) * np.float32(scan.slope) + np.float32(scan.intercept)
    for name, image in ("dwi", data), ("head", head), ("fitted", fitted):
        nib.save(nib.Nifti1Image(image.astype(np.float32), scan.affine), folder / f"{name}.nii")
    np.savetxt(folder / "dwi.b", np.c_[scan.gradients.directions, scan.gradients.bvals], "%.8f")


def mrtrix_folder(scan, head, fitted=None, brain=True):
    """A folder with denoised.nii, wm.txt and fod.nii. ``fitted`` masks the deconvolution alone.

    If NSHT_PEER_CACHE names a folder, results are kept there and are not computed twice.
    """
    fitted = head if fitted is None else fitted
    commands = mrtrix_commands(len(scan.gradients.shells), brain)
    key = hashlib.sha256(str(commands).encode())
    table = scan.gradients
    for array in scan.data, scan.affine, table.bvals, table.directions, head, fitted:
        key.update(np.ascontiguousarray(array))
    cache = Path(os.environ.get("NSHT_PEER_CACHE") or _TEMPORARY.name)
    folder = cache / key.hexdigest()[:16]
    if not folder.exists():
        cache.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(dir=cache))
        write_inputs(work, scan, head, fitted)
        run_mrtrix(work, len(table.shells), brain)
        work.rename(folder)
    return folder


def mrtrix_fod(scan, head, fitted=None, brain=True):
    """MRtrix3's fibre ODF (i, j, k, coefficients), on the scan's grid."""
    image = nib.load(mrtrix_folder(scan, head, fitted, brain) / "fod.nii")
    assert np.allclose(image.affine, scan.affine, atol=1e-3)
    return image.get_fdata(dtype=np.float32)


_TEMPORARY = tempfile.TemporaryDirectory()
