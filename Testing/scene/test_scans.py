"""A node and its file give the same gradients, or the module says why not."""

import re

import numpy as np
import pytest

from gui_support import need_slicer_core

# ruff: noqa: E402
need_slicer_core()

from vtk.util.numpy_support import numpy_to_vtk

from gui_scans import (
    blank_volume,
    fibre_scan,
    put_under,
    read_with_slicer,
    rigid,
    save_close_and_load,
)
from nsht.errors import NSHTError
from nsht.formats.load_scan import load_scan
from nsht.scene.nodes.mrml import to_matrix
from nsht.scene.nodes.scans import add_scan, add_scan_file, scan_of

TURN = rigid((10, 40, -25), (3, 4, 5))


def assert_same_axes(found, expected):
    outer = [np.einsum("ni,nj->nij", each, each) for each in (found, expected)]
    np.testing.assert_allclose(*outer, atol=1e-4)


def edited_copy(scans, folder, pattern, replacement):
    source = (scans / "nrrd_variants/lps_last_identity.nrrd").read_bytes()
    (folder / "edited.nrrd").write_bytes(re.sub(pattern, replacement, source, count=1))
    return folder / "edited.nrrd"


@pytest.mark.parametrize(
    "name",
    [
        "nrrd_variants/ras_first_rotated.nrrd",
        "nrrd_variants/lps_first_rotated.nrrd",
        "nrrd_variants/lps_last_identity.nrrd",
        "slicer_multishell_nhdr/multishell-DWI-451dir.nhdr",
        "pnl_nhdr/WIP_dti_ax_601.nhdr",
    ],
)
def test_slicers_reader_and_ours_agree(scene, scans, name):
    found, expected = scan_of(read_with_slicer(scene, scans / name)), load_scan(scans / name)
    assert_same_axes(found.gradients.directions, expected.gradients.directions)
    np.testing.assert_allclose(found.gradients.bvals, expected.gradients.bvals, atol=0.01)
    np.testing.assert_allclose(found.affine, expected.affine, atol=1e-4)
    np.testing.assert_array_equal(found.data, expected.data)
    assert found.warnings == expected.warnings


def test_a_trace_image_does_not_come_back_as_a_baseline(scene, scans, tmp_path):
    path = scans / "philips_trace/dwi.nii.gz"
    add_scan_file(scene, path)
    save_close_and_load(scene, tmp_path)
    found = scan_of(scene.GetFirstNodeByClass("vtkMRMLDiffusionWeightedVolumeNode"))
    expected, volumes = load_scan(path), np.arange(16)
    assert len(found.gradients.baselines) == 1
    assert found.warnings == expected.warnings != ()
    assert_same_axes(found.gradients.directions, expected.gradients.directions[volumes])
    np.testing.assert_array_equal(
        found.intensities(slice(None), volumes), expected.intensities(slice(None), volumes)
    )


def test_an_isotropic_key_is_not_a_baseline(scene, scans, tmp_path):
    path = edited_copy(scans, tmp_path, rb"(DWMRI_gradient_0020:=).*", rb"\1isotropic")
    assert scan_of(read_with_slicer(scene, path)).gradients.baselines.tolist() == [0]


def test_a_missing_measurement_frame_is_explained(scene, scans, tmp_path):
    node = read_with_slicer(scene, edited_copy(scans, tmp_path, rb"measurement frame.*\n", b""))
    assert "no measurement frame" in scan_of(node).warnings[0]


def test_nex_keys_are_explained(scene, scans, tmp_path):
    path = edited_copy(scans, tmp_path, rb"DWMRI_gradient_0020:=.*", b"DWMRI_NEX_0019:=2")
    with pytest.raises(NSHTError, match=r"21 volumes but 20 gradients.*NEX"):
        scan_of(read_with_slicer(scene, path))


def test_slicerdmris_frame_is_explained(scene):
    node = add_scan(scene, fibre_scan(), "scan")
    node.RemoveAttribute("NSHT.origin")
    node.SetMeasurementFrameMatrix(to_matrix(np.diag([-1, -1, 1, 1])))
    assert "SlicerDMRI" in scan_of(node).warnings[0]


@pytest.mark.parametrize("read", [read_with_slicer, add_scan_file])
def test_gradients_turn_with_a_hardened_transform_and_stay_turned(scene, scans, tmp_path, read):
    node = read(scene, scans / "nrrd_variants/lps_first_rotated.nrrd")
    expected = np.loadtxt(scans / "nrrd_variants/gradients_ras.txt")[:, :3] @ TURN[:3, :3].T
    put_under(node, TURN)
    node.HardenTransform()
    assert_same_axes(scan_of(node).gradients.directions, expected)
    save_close_and_load(scene, tmp_path)
    scan = scan_of(scene.GetFirstNodeByClass("vtkMRMLDiffusionWeightedVolumeNode"))
    assert_same_axes(scan.gradients.directions, expected)
    assert "hardening" in scan.warnings[-1]


def test_gradients_stay_when_the_voxels_are_resampled_onto_other_axes(scene):
    scan = fibre_scan()
    node = add_scan(scene, scan, "scan")
    blank_volume(node, (5, 6, 7, 46), np.float32, TURN @ scan.affine)[:] = scan.data[:5, :6]
    assert_same_axes(scan_of(node).gradients.directions, scan.gradients.directions)


def test_a_broken_node_gets_a_message(scene):
    with pytest.raises(NSHTError, match="diffusion-weighted"):
        scan_of(scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode"))
    with pytest.raises(NSHTError, match="no voxels"):
        scan_of(scene.AddNewNodeByClass("vtkMRMLDiffusionWeightedVolumeNode"))
    node = add_scan(scene, fibre_scan(), "scan")
    node.SetBValues(numpy_to_vtk(np.zeros(46), deep=True))
    with pytest.raises(NSHTError, match="no diffusion-weighted volume"):
        scan_of(node)
