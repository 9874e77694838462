"""The tensor's maps of real scans, beside MRtrix3's and DIPY's."""

import nibabel as nib
import numpy as np
import pytest

import nsht
from phantoms.peer import write_inputs

MAPS = ("fa", "md", "ad", "rd", "colour_fa")
AS_IT_IS = nsht.Settings(lambda_angular=0.01, denoise=False, outputs=MAPS)


@pytest.mark.parametrize("name", ["siemens_obliques/2axis", "philips_32dir/dwi"])
def test_a_real_scan_gives_the_maps_of_mrtrix3_and_dipy(name, scans, mrtrix, tmp_path):
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    whole = nsht.load_scan(scans / f"{name}.nii.gz")
    slab = whole.data[:, :, whole.shape[2] // 2 :][:, :, :2] * whole.slope + whole.intercept
    scan = nsht.Scan(slab, whole.affine, whole.gradients)
    ours = nsht.reconstruct(scan, AS_IT_IS)
    brain = ours["md"] > 0
    write_inputs(tmp_path, scan, brain, brain)
    dwi, tensor = tmp_path / "dwi.nii", tmp_path / "tensor.nii"
    mrtrix("dwi2tensor", dwi, tensor, "-grad", tmp_path / "dwi.b", "-mask", tmp_path / "head.nii")
    files = {name: tmp_path / f"{name}.nii" for name in MAPS}
    flags = zip(("-fa", "-adc", "-ad", "-rd", "-vector"), files.values(), strict=True)
    mrtrix("tensor2metric", tensor, *(word for pair in flags for word in pair))
    of_mrtrix = {name: np.abs(nib.load(file).get_fdata()[brain]) for name, file in files.items()}
    table = gradient_table(scan.gradients.bvals, bvecs=scan.gradients.directions)
    fit = TensorModel(table).fit(slab[brain])
    of_dipy = dict(zip(MAPS, (fit.fa, fit.md, fit.ad, fit.rd, fit.color_fa), strict=True))
    for peer in of_mrtrix, of_dipy:
        for name in "fa", "colour_fa":
            assert np.median(np.abs(ours[name][brain] - peer[name])) < 0.005
        for name in "md", "ad", "rd":
            assert np.median(np.abs(ours[name][brain] - peer[name]) / ours["md"][brain]) < 0.005
