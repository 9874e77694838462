"""Real scans, against MRtrix3 and DIPY."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.core.sphere import Sphere
from dipy.reconst.shm import CsaOdfModel, sf_to_sh, sh_to_sf
from dipy.reconst.shore import ShoreModel

from nsht import GradientTable, Settings, load_scan, reconstruct, save_result, summarise
from nsht.bases.harmonics import sh_matrix
from nsht.bases.polar_fourier import RadialBasis, spf_matrix
from nsht.cli.main import run
from nsht.sampling.directions import axis_angles
from nsht.sampling.sphere import spiral

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning", "ignore::UserWarning")


def voxels(path):
    return nib.load(path).get_fdata()


def with_table(stem):
    return f"{stem}.nii.gz", "-fslgrad", f"{stem}.bvec", f"{stem}.bval"


@pytest.mark.parametrize(("b", "lmax"), [(1200, 6), (2800, 8)])
def test_least_squares_is_amp2sh(scans, mrtrix, tmp_path, b, lmax):
    stem = scans / "mrtrix_multishell/dwi"
    mrtrix("amp2sh", *with_table(stem), tmp_path / "sh.nii", "-shells", b, "-lmax", lmax)
    options = f"--shells {b} --lmax {lmax} --lambda 0 --no-denoise --mask none".split()
    assert run(["reconstruct", f"{stem}.nii.gz", "-o", str(tmp_path), *options]) == 0
    baseline = voxels(f"{stem}.nii.gz")[..., np.loadtxt(f"{stem}.bval") < 10].mean(axis=3)
    difference = (
        voxels(tmp_path / "signal_sh.nii.gz") - voxels(tmp_path / "sh.nii") / baseline[..., None]
    )
    assert np.abs(difference[baseline > 0]).max() < 1e-4


@pytest.mark.parametrize("smooth", [0, 0.006])
def test_the_odf_is_dipys(scans, smooth):
    scan = load_scan(scans / "siemens_obliques/2axis.nii.gz")
    scan = replace(scan, data=scan.data[26:46, 26:46, 16:20])
    ours = reconstruct(scan, Settings(lambda_angular=smooth, denoise=False, mask="none"))["odf"]
    table, points = scan.gradients, spiral(100)
    model = CsaOdfModel(gradient_table(table.bvals, bvecs=table.directions), 4, smooth=smooth)
    theirs = model.fit(scan.data.astype(float)).odf(Sphere(xyz=points))
    np.testing.assert_allclose(ours @ sh_matrix(points, 4).T, theirs, atol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "siemens_obliques/ortho",
        "siemens_obliques/2axis",
        "siemens_obliques/2axis_ras",
        "philips_32dir/dwi",
    ],
)
def test_first_peaks_follow_mrtrix_tensors(scans, mrtrix, tmp_path, name):
    # MRtrix3 fits the volumes as they lie.
    settings = Settings(outputs=("peaks", "gfa"), align="off")
    result = reconstruct(load_scan(scans / f"{name}.nii.gz"), settings)
    mask, tensor, fa, axis = (tmp_path / f"{part}.nii" for part in ("mask", "dt", "fa", "axis"))
    mrtrix("dwi2mask", *with_table(scans / name), mask)
    mrtrix("dwi2tensor", *with_table(scans / name), tensor, "-mask", mask, "-iter", 0)
    mrtrix("tensor2metric", tensor, "-fa", fa, "-vector", axis)
    white = (voxels(fa) > 0.4) & (voxels(fa) < 0.95)
    median = np.median(axis_angles(result["peaks"][white][:, :3], voxels(axis)[white]))
    print(f"{name}: {median:.1f} degrees; mask covers {(result['gfa'][white] > 0).mean():.3f}")
    assert median < 10


def test_mrtrix_reads_our_fibre_odf_as_we_do_and_tracks_it(scans, mrtrix, tmp_path):
    folder = scans / "mrtrix_multishell"
    result = reconstruct(load_scan(folder / "dwi.nii.gz"), Settings(outputs=("fod", "fod_peaks")))
    save_result(result, tmp_path)
    ours, reference = tmp_path / "fod_sh.nii.gz", folder / "wm_fod_mrtrix_basis.nii.gz"
    mrtrix("sh2peaks", ours, tmp_path / "ours.nii", "-num", 1)
    mrtrix("sh2peaks", reference, tmp_path / "theirs.nii", "-num", 1)
    theirs = np.nan_to_num(voxels(tmp_path / "theirs.nii"))
    white = np.linalg.norm(theirs, axis=-1) > 0.3
    first = result["fod_peaks"][white][:, :3]
    assert np.quantile(axis_angles(first, voxels(tmp_path / "ours.nii")[white]), 0.95) < 0.2
    print(f"fibre ODF: {np.median(axis_angles(first, theirs[white])):.1f} degrees")
    assert np.median(axis_angles(first, theirs[white])) < 5

    def mean_length(fod):
        tracks = tmp_path / "tracks.tck"
        mrtrix(
            "tckgen", fod, tracks, "-seed_image", folder / "mask.nii.gz", "-select", 300, "-force"
        )
        assert len(nib.streamlines.load(tracks).streamlines) == 300
        return float(mrtrix("tckstats", tracks, "-output", "mean"))

    assert mean_length(ours) > 0.8 * mean_length(reference)


@pytest.mark.parametrize(
    ("name", "mask"),
    [
        ("mrtrix_multishell/dwi", "mrtrix_multishell/mask"),
        ("fibercup/acq-1_b-2000", "fibercup/wm_mask"),
    ],
)
def test_left_out_directions_are_predicted_as_well_as_by_dipy(scans, name, mask):
    scan, inside = load_scan(scans / f"{name}.nii.gz"), voxels(scans / f"{mask}.nii.gz") > 0
    table, signal = scan.gradients, voxels(scans / f"{name}.nii.gz")[inside]
    out = np.zeros(len(table), bool)
    out[np.concatenate([shell.volumes[2::5] for shell in table.shells])] = True
    kept = GradientTable(table.bvals[~out], table.directions[~out])
    result = reconstruct(replace(scan, data=scan.data[..., ~out], gradients=kept))
    report = result.report
    basis = sh_matrix(table.directions[out], report["lmax"])
    if report["zeta"]:
        radial = RadialBasis(report["radial_order"], report["zeta"])
        basis = spf_matrix(table.bvals[out], table.directions[out], radial, report["lmax"])
    predictions = {"ours": result["signal"][inside] @ basis.T * result["baseline"][inside][:, None]}

    by_shell = np.zeros_like(signal)
    for shell in table.shells:
        fit, test = shell.volumes[~out[shell.volumes]], shell.volumes[out[shell.volumes]]
        series = sf_to_sh(
            signal[:, fit], Sphere(xyz=table.directions[fit]), sh_order_max=8, smooth=0.006
        )
        by_shell[:, test] = sh_to_sf(series, Sphere(xyz=table.directions[test]), sh_order_max=8)
    predictions["DIPY SH"] = by_shell[:, out]
    if report["zeta"]:
        from dipy.reconst.shore import shore_matrix

        model = ShoreModel(gradient_table(kept.bvals, bvecs=kept.directions))
        fitted = model.fit(signal[:, ~out]).shore_coeff
        left_out = gradient_table(table.bvals[out], bvecs=table.directions[out])
        at_left_out = shore_matrix(model.radial_order, model.zeta, left_out, tau=model.tau)
        predictions["DIPY SHORE"] = fitted @ at_left_out.T * result["baseline"][inside][:, None]
    errors = {k: np.sqrt(np.mean((v - signal[:, out]) ** 2)) for k, v in predictions.items()}
    print(name, errors)
    assert min(errors, key=errors.get) == "ours"


def test_sigma_is_what_the_repeats_give(scans):
    first, second = (scans / f"fibercup/acq-{n}_b-2000.nii.gz" for n in (1, 2))
    inside = voxels(scans / "fibercup/wm_mask.nii.gz") > 0
    reference = (voxels(first) - voxels(second))[inside][:, 1:].std() / np.sqrt(2)
    for path in (first, second):
        sigma = summarise(load_scan(path))["sigma"]
        print(f"sigma {sigma:.2f}, repeats {reference:.2f}")
        assert sigma == pytest.approx(reference, rel=0.2)


def test_repeated_axes_do_not_count_towards_the_band_limit(scans):
    (shell,) = summarise(load_scan(scans / "philips_32dir/dwi.nii.gz"))["shells"]
    assert (shell["count"], shell["lmax"]) == (32, 4)
