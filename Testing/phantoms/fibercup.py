"""The physical Fibercup phantom, whose two scans at b=2000 give the truth for that at b=650."""

import nibabel as nib
import numpy as np

from nsht import load_scan
from nsht.sampling.directions import axis_angles
from phantoms.scores import scored_peaks


def white_matter(folder):
    return nib.load(folder / "wm_mask.nii.gz").get_fdata() > 0


def single_fibres(folder):
    """A mask and its axes (voxels, 3): where the tensor of both scans is most clearly a line."""
    mask = white_matter(folder)
    scans = [load_scan(folder / f"acq-{repeat}_b-2000.nii.gz") for repeat in (1, 2)]
    (shell,) = scans[0].gradients.shells
    samples = sum(scan.data[mask][:, shell.volumes].astype(float) for scan in scans)
    design = np.einsum("si,sj->sij", shell.directions, shell.directions).reshape(-1, 9)
    values, vectors = np.linalg.eigh(
        (-np.log(samples) @ np.linalg.pinv(design).T).reshape(-1, 3, 3)
    )
    planar, linear = np.diff(values).T
    single = (linear > 2 * planar) & (linear > np.median(linear))
    mask[mask] = single
    return mask, vectors[single, :, 2]


def fibercup_scores(folder, fod):
    """The percentage of single fibres that split, and the first peak's mean error in degrees."""
    mask, axes = single_fibres(folder)
    peaks = scored_peaks(fod[mask])
    return 100 * peaks[:, 1].any(axis=1).mean(), axis_angles(peaks[:, 0], axes).mean()
