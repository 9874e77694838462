"""The tensor's maps against closed forms, MRtrix3 and DIPY."""

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import nsht
from nsht.odf.tensor import TensorFit, tensor_shells
from nsht.sampling.sphere import spiral
from phantoms.peer import write_inputs

MAPS = ("fa", "md", "ad", "rd", "colour_fa")
AS_IT_IS = nsht.Settings(lambda_angular=0.01, denoise=False, outputs=MAPS)


def table_of(*shells):
    """A baseline, and for each (b, count) a shell whose b-values jitter by 2%."""
    bvals = [b * np.linspace(0.98, 1.02, count) for b, count in shells]
    directions = [spiral(count) for _, count in shells]
    return nsht.GradientTable(np.hstack([5, *bvals]), np.vstack([[0, 0, 1], *directions]))


def signal(table, tensor):
    g = table.directions
    return 900 * np.exp(-table.bvals * np.einsum("si,ij,sj->s", g, tensor, g))


@given(st.lists(st.floats(0.05e-3, 3e-3), min_size=3, max_size=3), st.integers(0, 1000))
def test_any_tensor_is_recovered_with_each_volumes_own_b(eigenvalues, seed):
    table, turn = table_of((1000, 20)), Rotation.random(random_state=seed).as_matrix()
    fit = TensorFit(table, table.shells)
    found = fit(signal(table, turn * eigenvalues @ turn.T)[fit.volumes, None])
    np.testing.assert_allclose(found.eigenvalues[:, 0], sorted(eigenvalues)[::-1], rtol=1e-4)


def test_the_maps_of_a_known_fibre_ignore_the_high_shell():
    table, axis = table_of((1000, 20), (3000, 30)), np.array([0.6, -0.8, 0])
    samples = signal(table, 0.3e-3 * np.eye(3) + 1.4e-3 * np.outer(axis, axis))
    samples[table.bvals > 2000] *= 2
    scan = nsht.Scan(np.tile(samples, (2, 2, 2, 1)), np.eye(4), table, mask=np.ones((2, 2, 2)))
    result = nsht.reconstruct(scan, AS_IT_IS)
    fa = 1.4 / np.sqrt(1.7**2 + 2 * 0.3**2)
    expected = fa, 2.3e-3 / 3, 1.7e-3, 0.3e-3, fa * np.abs(axis)
    for name, value in zip(MAPS, expected, strict=True):
        np.testing.assert_allclose(result[name][0, 0, 0], value, rtol=1e-4, atol=1e-7)
    assert result.report["tensor_shells"] == [1000]


@pytest.mark.parametrize(
    ("shells", "used"),
    [
        ([(700, 16), (1200, 30), (2800, 50)], 2),
        ([(2000, 20), (4000, 40)], 1),
        ([(200, 6), (2000, 20), (4000, 40)], 2),
        ([(1000, 3), (2500, 30)], 2),
    ],
)
def test_higher_shells_are_taken_only_when_needed(shells, used):
    assert len(tensor_shells(table_of(*shells).shells)) == used


def test_too_few_directions_are_refused():
    with pytest.raises(nsht.NSHTError, match="need 6 directions"):
        tensor_shells(table_of((1000, 3)).shells)


def test_a_missing_or_negative_sample_does_not_spoil_a_voxel():
    table = table_of((1000, 30))
    samples = np.tile(signal(table, np.diag([1.7e-3, 0.3e-3, 0.3e-3]))[:, None], 3)
    samples[7, 1], samples[samples[:, 0].argmin(), 2] = np.nan, -20
    whole, missing, negative = TensorFit(table, table.shells)(samples).mean
    assert missing == pytest.approx(whole, rel=1e-4)
    assert negative == pytest.approx(whole, rel=0.05)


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
