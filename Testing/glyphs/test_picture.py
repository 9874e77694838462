"""What a reader would see, measured from the pixels."""

import itertools

import nibabel
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal
from scipy.spatial.transform import Rotation

from nsht.bases.harmonics import sh_degrees, sh_matrix
from nsht.errors import NSHTError
from nsht.glyphs.picture import render
from nsht.reconstruction.result import Reconstruction
from nsht.sampling.directions import unit

SIZE = 420
FIBRE = unit(np.array([0.5, 0.7, -0.4]))
TOWARDS = dict(zip("RASLPI", np.vstack([np.eye(3), -np.eye(3)]), strict=True))
RIGHT_AND_UP = {"axial": "LA", "coronal": "LS", "sagittal": "PS"}
VOXEL_ORDERS = [
    np.eye(3)[:, order] * signs
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]


def grid(directions, spacing=(2, 2, 2)):
    """An affine for 7 x 7 x 7 voxels whose middle one is at the origin."""
    linear = np.asarray(directions) * spacing
    return nibabel.affines.from_matvec(linear, linear @ (-3, -3, -3))


def field(affine, fibres):
    """A result that is empty but for {voxel: direction}."""
    odf, peaks = np.zeros((7, 7, 7, 45), np.float32), np.zeros((7, 7, 7, 9), np.float32)
    blur = np.exp(-0.04 * sh_degrees(8) * (sh_degrees(8) + 1))
    for voxel, direction in fibres.items():
        odf[voxel], peaks[voxel][:3] = sh_matrix(direction[None], 8)[0] * blur, direction
    return Reconstruction({"odf": odf, "peaks": peaks}, affine, {})


def voxel_at(affine, place):
    return tuple(np.rint(np.linalg.solve(affine, [*place, 1])[:3]).astype(int))


def blobs(picture):
    """(centre, long axis, colour) of each glyph, with x to the right and y up."""
    pixels = np.asarray(picture, int)[:-35]
    coloured = np.ptp(pixels, axis=-1) > 8
    labels, count = ndimage.label(ndimage.binary_dilation(coloured, iterations=3))
    found = []
    for label in range(1, count + 1):
        rows, columns = np.nonzero(coloured & (labels == label))
        if len(rows) > 30:
            points = np.array([columns, -rows])
            long_axis = np.linalg.eigh(np.cov(points))[1][:, -1]
            found.append((points.mean(axis=1), long_axis, pixels[rows, columns].mean(axis=0)))
    return found


def degrees_between(first, second):
    return np.degrees(np.arccos(min(abs(unit(first) @ unit(second)), 1)))


def read_letter(patch):
    def likeness(letter):
        stencil = Image.new("L", (16, 16))
        ImageDraw.Draw(stencil).text((8, 8), letter, 255, ImageFont.load_default(11.5), anchor="mm")
        ink = np.asarray(stencil, float)
        return signal.correlate(patch, ink).max() / np.linalg.norm(ink)

    return max(TOWARDS, key=likeness)


def read_labels(picture):
    """The letters to the right, above, to the left and below."""
    grey = np.asarray(picture.convert("L"), float)[:-30]
    return "".join(map(read_letter, (grey[:, -20:], grey[:20], grey[:, :20], grey[-20:])))


@pytest.mark.parametrize("glyphs", ["odf", "peaks"])
@pytest.mark.parametrize("neurological", [False, True])
@pytest.mark.parametrize("plane", RIGHT_AND_UP)
def test_a_fibre_lies_as_the_labels_say(plane, neurological, glyphs):
    result = field(grid(np.eye(3)), {(3, 3, 3): FIBRE})
    picture = render(result, plane=plane, glyphs=glyphs, neurological=neurological, size=SIZE)
    right, up, left, down = (TOWARDS[letter] for letter in read_labels(picture))
    usual_right, usual_up = (TOWARDS[letter] for letter in RIGHT_AND_UP[plane])
    np.testing.assert_array_equal(right, -usual_right if neurological else usual_right)
    np.testing.assert_array_equal([up, -down, -left], [usual_up, usual_up, right])
    [(_, drawn, colour)] = blobs(picture)
    assert degrees_between(drawn, [FIBRE @ right, FIBRE @ up]) < 1.5
    assert list(np.argsort(colour)) == [2, 0, 1]


@pytest.mark.parametrize("plane", RIGHT_AND_UP)
def test_all_48_voxel_orders_give_one_picture(plane):
    right, up = (TOWARDS[letter] for letter in RIGHT_AND_UP[plane])
    pictures = []
    for directions in VOXEL_ORDERS:
        affine = grid(directions)
        fibres = {(3, 3, 3): FIBRE, voxel_at(affine, 4 * right + 2 * up): unit([1, 0.1, 0.4])}
        result = field(affine, fibres)
        result.maps["baseline"] = (result["peaks"][..., 0] > 0.6).astype(np.float32)
        pictures.append(render(result, plane=plane, glyphs="peaks", size=120))
    for other in pictures[1:]:
        assert np.abs(np.asarray(other, int) - np.asarray(pictures[0])).mean() < 0.05


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("plane", RIGHT_AND_UP)
def test_on_a_tilted_anisotropic_grid_glyphs_point_along_their_tract(plane, seed):
    rng = np.random.default_rng(seed)
    tilt = Rotation.from_rotvec(unit(rng.normal(size=3)) * np.radians(30)).as_matrix()
    order = VOXEL_ORDERS[rng.integers(48)]
    affine = grid(tilt @ order, spacing=rng.permutation([1.5, 2, 3]))
    right, up = (TOWARDS[letter] for letter in RIGHT_AND_UP[plane])
    step = (order.T @ (2 * right + up)).astype(int)
    tract = unit(affine[:3, :3] @ step)
    fibres = {tuple(3 + step): tract, tuple(3 - step): tract}
    (first, first_axis, _), (second, second_axis, _) = blobs(
        render(field(affine, fibres), plane=plane, size=SIZE)
    )
    assert degrees_between(first_axis, second - first) < 2
    assert degrees_between(second_axis, second - first) < 2


@pytest.mark.parametrize("order", VOXEL_ORDERS[::13])
@pytest.mark.parametrize("plane", RIGHT_AND_UP)
def test_turning_the_grid_within_the_plane_moves_nothing_in_the_world(plane, order):
    right, up = (TOWARDS[letter] for letter in RIGHT_AND_UP[plane])
    turn = Rotation.from_rotvec(np.cross(right, up) * np.radians(30)).as_matrix()
    affine, place = grid(turn @ order), turn @ (6 * right + 2 * up)
    fibres = {(3, 3, 3): FIBRE, voxel_at(affine, place): unit([1, 0, 0.1])}
    found = blobs(render(field(affine, fibres), plane=plane, size=SIZE))
    (centre, drawn, _), (marker, _, _) = sorted(found, key=lambda blob: -blob[2][1])
    assert degrees_between(drawn, [FIBRE @ right, FIBRE @ up]) < 2
    np.testing.assert_allclose(unit(marker - centre), unit([place @ right, place @ up]), atol=0.02)


def test_a_background_on_its_own_grid_lies_under_the_right_glyph(tmp_path):
    place = np.array([4, 2, 0])
    t1_affine = nibabel.affines.from_matvec(
        0.5 * Rotation.from_euler("xz", [80, 20], degrees=True).as_matrix() * (1, -1, 1)
    )
    t1_affine[:3, 3] = t1_affine[:3, :3] @ (-20, -20, -20)
    world = nibabel.affines.apply_affine(t1_affine, np.moveaxis(np.indices((41,) * 3), 0, -1))
    spot = 500 * (np.linalg.norm(world - place, axis=-1) < 1.5)
    nibabel.save(nibabel.Nifti1Image(spot.astype(np.int16), t1_affine), tmp_path / "t1.nii.gz")
    affine = grid(np.eye(3))
    result = field(affine, {voxel_at(affine, place): FIBRE})
    options = {"roi": [(0, 7), (0, 7)], "size": SIZE}
    plain = render(result, background="none", **options)
    over_t1 = render(result, background=tmp_path / "t1.nii.gz", **options)
    rows, columns = np.nonzero((np.asarray(over_t1, int) - np.asarray(plain))[..., 0] > 80)
    np.testing.assert_allclose([columns.mean(), -rows.mean()], blobs(plain)[0][0], atol=3)

    t1_affine[:3, 3] += 500
    nibabel.save(nibabel.Nifti1Image(spot.astype(np.int16), t1_affine), tmp_path / "far.nii")
    with pytest.raises(NSHTError, match="does not overlap"):
        render(result, background=tmp_path / "far.nii", **options)


def test_the_scale_bar_measures_the_glyphs_spacing():
    result = field(grid(np.eye(3), (2.5, 1, 4)), {(1, 3, 3): FIBRE, (5, 3, 3): FIBRE})
    picture = render(result, size=SIZE)
    (first, _, _), (second, _, _) = blobs(picture)
    bar = np.asarray(picture.convert("L"))[-24, 10:] > 200
    assert bar.argmin() / abs(second - first)[0] * 10 == pytest.approx(2, rel=0.02)


def test_glyphs_are_lit_and_their_edges_are_smooth():
    ball = Reconstruction({"odf": np.ones((1, 1, 1, 1))}, np.eye(4), {})
    pixels = np.asarray(render(ball, normalisation="max", size=SIZE)).max(axis=-1)[20:440, 20:440]
    assert pixels[195, 200] > 1.5 * pixels[255, 255] > 0
    rim = pixels[(pixels > 0) & ndimage.binary_dilation(pixels == 0)]
    assert (rim < 60).mean() > 0.4


@pytest.mark.parametrize("name", ["a.png", "a.JPG", "a.tiff"])
def test_a_file_holds_the_picture_and_nothing_about_the_patient(tmp_path, name):
    result = field(grid(np.eye(3)), {(3, 3, 3): FIBRE})
    render(result, tmp_path / name, size=SIZE)
    result.report.update(warnings=["Jane Doe"], source="Jane Doe.nii")
    picture = render(result, tmp_path / f"Jane Doe {name}", size=SIZE)
    assert (tmp_path / f"Jane Doe {name}").read_bytes() == (tmp_path / name).read_bytes()
    with Image.open(tmp_path / name) as saved:
        assert np.abs(np.asarray(saved, int) - np.asarray(picture)).mean() < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plane": "transverse"}, "axial, coronal, sagittal"),
        ({"slice": 7}, "0 to 6"),
        ({"slice": -1}, "0 to 6"),
        ({"slice": 0}, "outside the mask. Try slice 3"),
        ({"roi": [(0, 2), (0, 2)]}, "within this region"),
        ({"roi": [(4, 4), (0, 2)]}, "holds no voxel"),
        ({"roi": [(0, 7), (9, 12)]}, "within 0:7"),
        ({"roi": [(0, 7.5), (0, 2)]}, "whole voxels"),
        ({"roi": [0, 7, 0, 7]}, r"\(start, stop\)"),
        ({"roi": [(0, 7), (0, 7), (0, 2)], "slice": 3}, "outside the region"),
        ({"glyphs": "fod"}, "no 'fod'"),
        ({"glyphs": "tensor"}, "odf, fod"),
        ({"background": "gfa"}, "no 'gfa'"),
        ({"background": "absent.nii"}, "absent.nii"),
        ({"normalisation": "unit"}, "minmax"),
        ({"scale": float("nan")}, "scale"),
        ({"size": 10**6}, "pixels"),
    ],
)
def test_a_bad_request_is_explained_and_writes_nothing(tmp_path, options, message):
    with pytest.raises(NSHTError, match=message):
        render(field(grid(np.eye(3)), {(3, 3, 3): FIBRE}), tmp_path / "a.png", **options)
    assert not list(tmp_path.iterdir())
