import nibabel as nib
import numpy as np
import pytest

from nsht.bases.harmonics import sh_matrix
from nsht.errors import NSHTError
from nsht.formats.coefficients import BASES, load_coefficients


def lobe(directions, axis):
    return (directions @ axis) ** 6


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("basis", BASES)
def test_a_lobe_fitted_by_dipy_points_the_same_way_in_the_world(small, basis):
    shm = pytest.importorskip("dipy.reconst.shm")
    sphere = pytest.importorskip("dipy.data").default_sphere
    axis = (small.world if basis == "mrtrix3" else small.bvecs)[3]
    series = shm.sf_to_sh(
        lobe(sphere.vertices, axis),
        sphere,
        sh_order_max=6,
        basis_type=basis.removesuffix("-legacy").replace("mrtrix3", "tournier07"),
        legacy=basis.endswith("-legacy"),
    )
    data = np.tile(series, (2, 3, 2, 1))
    data[0, 0, 0, 5] = np.nan
    nib.save(nib.Nifti1Image(data, small.affine), small.folder / "sh.nii")
    ours = load_coefficients(small.folder / "sh.nii", basis).data
    amplitudes = sh_matrix(sphere.vertices, 6) @ ours[1, 2, 1]
    np.testing.assert_allclose(amplitudes, lobe(sphere.vertices, small.world[3]), atol=1e-5)
    assert not ours[0, 0, 0].any()


def test_a_scan_is_not_a_series(small):
    with pytest.raises(NSHTError, match="reconstruct it first"):
        load_coefficients(small.path)
