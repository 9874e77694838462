"""``nsht correct`` on a real head that moved, read back by MRtrix3."""

from dataclasses import replace

import nibabel as nib
import numpy as np

import nsht
from nsht.cli.main import run


def test_mrtrix_finds_our_fibres_in_the_corrected_scan(scans, mrtrix, tmp_path, capsys):
    raw = nsht.load_scan(scans / "philips_32dir/dwi.nii.gz")
    # Every other voxel, for speed; and one volume is blank.
    data = np.array(raw.data[::2, ::2])
    data[..., 9] = 0
    scan = replace(raw, data=data, affine=raw.affine @ np.diag([2, 2, 1, 1]))
    nsht.save_scan(scan, tmp_path / "raw.nii")
    command = ["correct", str(tmp_path / "raw.nii"), "-o", str(tmp_path / "corrected.nii")]
    assert run([*command, "--exclude-volumes", "4"]) == 0
    said = capsys.readouterr()
    assert "the head moved by up to" in said.out and "Wrote 31 volumes" in said.out
    assert "Volume 9 (counting from 0): blank" in said.err
    assert run(command) == 1

    ours = nsht.reconstruct(scan, nsht.Settings(exclude_volumes=[4], outputs=("peaks", "gfa")))
    white = ours["gfa"] > np.quantile(ours["gfa"][ours["gfa"] > 0], 0.9)
    nib.save(nib.Nifti1Image(white.astype("u1"), scan.affine), tmp_path / "white.nii")
    angles = {}
    for name in ("raw", "corrected"):
        table = ["-fslgrad", tmp_path / f"{name}.bvec", tmp_path / f"{name}.bval"]
        tensor, vector = tmp_path / f"{name}.mif", tmp_path / f"{name}_vector.nii"
        mrtrix(
            "dwi2tensor", tmp_path / f"{name}.nii", tensor, *table, "-mask", tmp_path / "white.nii"
        )
        mrtrix("tensor2metric", tensor, "-vector", vector, "-modulate", "none")
        theirs, peaks = nib.load(vector).get_fdata()[white], ours["peaks"][white, :3]
        cosines = np.abs(np.sum(theirs * peaks, axis=1)) / np.linalg.norm(peaks, axis=1)
        angles[name] = np.degrees(np.arccos(np.nanmedian(cosines)))
    assert angles["corrected"] < 4 and angles["raw"] > 3 * angles["corrected"]
