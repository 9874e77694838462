import gzip
import sys

import nibabel as nib
import numpy as np
import pytest

from nsht.errors import NSHTError
from nsht.formats.images import read_image
from nsht.formats.load_scan import load_scan
from nsht.formats.save_scan import save_scan
from nsht.scan.scan import Scan


def resave(small, name, image):
    nib.save(image, small.folder / name)
    return load_scan(small.folder / name)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("dwi.nii", nib.Nifti1Image),
        ("dwi.nii.gz", nib.Nifti2Image),
        ("dwi.hdr", nib.Nifti1Pair),
        ("dwi.img.gz", nib.Nifti2Pair),
    ],
)
@pytest.mark.parametrize("endianness", "<>")
def test_versions_and_byte_orders(small, name, kind, endianness):
    header = kind.header_class(endianness=endianness)
    header.set_data_dtype(np.int16)
    header.extensions.append(nib.nifti1.Nifti1Extension("comment", b"x" * 5000))
    scan = resave(small, name, kind(small.data, small.affine, header))
    small.assert_same(scan)
    assert scan.data.dtype == np.int16 and not scan.warnings


def test_scaled_voxels_keep_their_stored_type(small):
    image = nib.Nifti1Image((small.data + 50) * 4, small.affine)
    image.header.set_slope_inter(0.25, -50)
    scan = resave(small, "dwi.nii", image)
    small.assert_same(scan)
    assert (scan.data.dtype, scan.slope, scan.intercept) == (np.int16, 0.25, -50)
    np.testing.assert_array_equal(read_image(small.folder / "dwi.nii").data, small.data)


def test_a_qform_alone_volumes_on_the_fifth_axis_and_metres(small):
    image = nib.Nifti1Image(small.data[:, :, :, None], None)
    image.header.set_qform(np.diag([1e-3, 1e-3, 1e-3, 1]) @ small.affine, 1)
    image.header.set_xyzt_units("meter")
    small.assert_same(resave(small, "dwi.nii", image))


def test_the_sform_wins_and_a_contradiction_is_reported(small):
    image = nib.Nifti1Image(small.data, small.affine)
    image.header.set_qform(small.affine @ np.diag([-1, 1, 1, 1]), 1)
    scan = resave(small, "dwi.nii", image)
    small.assert_same(scan)
    assert "mirror each other" in scan.warnings[0]


def test_no_orientation_is_reported(small):
    scan = resave(small, "dwi.nii", nib.Nifti1Image(small.data, None))
    assert "left and right may be exchanged" in scan.warnings[0]


def test_gzip_in_several_members_with_padding_and_under_the_wrong_name(small):
    raw = gzip.decompress(small.path.read_bytes())
    members = b"".join(gzip.compress(raw[at : at + 200]) for at in range(0, len(raw), 200))
    (small.folder / "dwi.nii").write_bytes(members + bytes(512))
    small.assert_same(load_scan(small.folder / "dwi.nii"))


@pytest.mark.parametrize("isal", [True, False])
@pytest.mark.parametrize("name", ["out.nii", "out.nii.gz"])
def test_saved_scans_open_elsewhere(small, mrtrix, monkeypatch, name, isal):
    if not isal:
        monkeypatch.setitem(sys.modules, "isal", None)
    # Several deflate blocks, some of them empty of signal, from a C-ordered array.
    data = np.random.default_rng(0).random((50, 50, 30, 13), np.float32)
    data[..., 4:9] = 0
    path = small.folder / name
    save_scan(Scan(data, small.affine, load_scan(small.path).gradients), path)
    mrtrix("mrconvert", path, small.folder / "theirs.nii")
    for image in nib.load(path), nib.load(small.folder / "theirs.nii"):
        np.testing.assert_array_equal(image.dataobj, data)
        np.testing.assert_allclose(image.get_qform(), small.affine, atol=1e-4)
        np.testing.assert_allclose(image.get_sform(), small.affine, atol=1e-4)
    again = load_scan(path)
    np.testing.assert_array_equal(again.data, data)
    np.testing.assert_allclose(again.gradients.directions, small.world, atol=1e-6)


def test_an_axis_too_long_for_nifti_1_is_saved_as_nifti_2(small):
    data = np.ones((40_000, 1, 1, 13), np.uint8)
    save_scan(Scan(data, np.eye(4), load_scan(small.path).gradients), small.folder / "long.nii")
    assert nib.Nifti2Image.load(small.folder / "long.nii").shape == data.shape


def test_a_large_uncompressed_scan_is_mapped_not_copied(small):
    data = np.resize(small.data, (128, 128, 80, 13))
    scan = resave(small, "dwi.nii", nib.Nifti1Image(data, small.affine))
    assert not scan.data.flags.writeable and not scan.data.flags.owndata
    np.testing.assert_array_equal(scan.data, data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[..., 0], "single volume"),
        (lambda data: data[..., :12], "12 volumes but .*dwi.bval has 13"),
        (lambda data: data.astype(np.complex64), "magnitude"),
        (lambda data: np.stack([data, data], axis=-1), "several axes"),
    ],
)
def test_images_that_are_no_scan(small, change, message):
    with pytest.raises(NSHTError, match=message):
        resave(small, "dwi.nii", nib.Nifti1Image(change(small.data), small.affine))


def test_a_mask_in_another_voxel_order_lands_on_the_same_voxels(small):
    mask = small.data[..., 0] > 1000
    image = nib.Nifti1Image(mask.astype(np.uint8), small.affine)
    path = small.folder / "mask.nii"
    nib.save(image.as_reoriented(np.array([[2, -1], [0, 1], [1, -1]])), path)
    scan = load_scan(small.path, mask=path, sigma_map=path)
    np.testing.assert_array_equal(scan.mask, mask)
    np.testing.assert_array_equal(scan.sigma_map, mask)


@pytest.mark.parametrize(
    ("shape", "shift", "value", "message"),
    [
        ((5, 6, 4), 2, 1, "elsewhere in space"),
        ((5, 6, 3), 0, 1, r"shape \(5, 6, 3\)"),
        ((5, 6, 4, 2), 0, 1, "2 volumes"),
        ((5, 6, 4), 0, 0, "empty"),
    ],
)
def test_a_mask_that_does_not_fit_is_refused(small, shape, shift, value, message):
    affine = small.affine.copy()
    affine[0, 3] += shift
    nib.save(nib.Nifti1Image(np.full(shape, value, np.uint8), affine), small.folder / "mask.nii")
    with pytest.raises(NSHTError, match=message):
        load_scan(small.path, mask=small.folder / "mask.nii")


def test_a_damaged_sform_gives_way_to_the_qform_with_a_warning(small):
    image = nib.Nifti1Image(small.data, small.affine)
    image.set_qform(small.affine, 1)
    content, path = image.to_bytes(), small.folder / "dwi.nii"
    path.write_bytes(content[:280] + bytes(48) + content[328:])
    scan = load_scan(path)
    small.assert_same(scan)
    assert "sform is damaged" in scan.warnings[0]
