"""Design, vendor file, a simulated scanner that knows only the vendor's rules, reconstruction."""

import re

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from nsht.formats.load_scan import load_scan
from nsht.formats.save_protocol import save_protocol
from nsht.protocols.design import design_protocol
from nsht.reconstruction.run import reconstruct
from nsht.reconstruction.settings import Settings
from nsht.sampling.directions import axis_angles, unit

SETTINGS = Settings(lambda_angular=0.0, denoise=False, mask="none", outputs=("odf", "peaks"))


def siemens(text, console_b, tilt):
    vectors = np.array([row.split(",") for row in re.findall(r"= \((.*)\)", text)], float)
    squares = np.sum(vectors**2, axis=1)
    return console_b * squares / squares.max(), unit(vectors) * [-1, 1, -1]


def ge(text, console_b, tilt):
    rows = [line.split() for line in text.splitlines() if not line.startswith("#")]
    vectors = np.array([[0, 0, 0], *rows[8:]], float)
    return console_b * np.sum(vectors**2, axis=1), unit(vectors) @ tilt.T


def philips(text, console_b, tilt):
    rows = np.loadtxt(text.splitlines()[1:])
    rows = rows[np.argsort(rows[:, 3], kind="stable")]
    return rows[:, 3], unit(rows[:, :3]) * [-1, -1, 1]


def scan_with(scanner, preset, folder, rng, spoil=lambda bvals, vectors: (bvals, vectors)):
    """The reconstruction of a tilted scan of single fibres, and its error in degrees."""
    protocol = design_protocol(preset=preset)
    file, _ = save_protocol(protocol, folder, scanner.__name__)
    tilt = Rotation.from_rotvec(rng.uniform(-0.5, 0.5, 3)).as_matrix()
    bvals, vectors = spoil(*scanner(file.read_text(), protocol.gradients.bvals.max(), tilt))
    fibres = unit(rng.normal(size=(3, 3, 2, 3)))
    signal = 1000 * np.exp(-bvals * (0.3e-3 + 1.4e-3 * (fibres @ vectors.T) ** 2))
    affine = np.eye(4)
    affine[:3, :3] = tilt * [2 * rng.choice([-1, 1]), 2, 2.5]
    nibabel.save(nibabel.Nifti1Image(signal.astype("f4"), affine), folder / "dwi.nii")
    reported = 5 * np.round((bvals + rng.uniform(0, 10, len(bvals))) / 5)
    np.savetxt(folder / "dwi.bval", reported[None], "%d")
    np.savetxt(folder / "dwi.bvec", (vectors @ tilt * [-1, 1, 1]).T, "%.4f")
    result = reconstruct(load_scan(folder / "dwi.nii"), SETTINGS)
    return result, axis_angles(result["peaks"][..., :3], fibres).max()


@pytest.mark.parametrize("scanner", [siemens, ge, philips])
@settings(max_examples=8)
@given(preset=st.sampled_from(["paper-45", "paper-94", "clinical"]), seed=st.integers(0, 2**32))
def test_true_fibres_come_back_through_the_ring_transform(tmp_path_factory, scanner, preset, seed):
    folder = tmp_path_factory.mktemp("scanner")
    result, error = scan_with(scanner, preset, folder, np.random.default_rng(seed))
    assert result.report["method"].lower() in ("nsht", "nspft")
    assert error < 3


def repeated(bvals, vectors):
    return np.tile(bvals, 2), np.vstack([vectors, -vectors])


def aborted(bvals, vectors):
    return bvals[:36], vectors[:36]


def nodded(bvals, vectors):
    vectors[7] = Rotation.from_rotvec([0.05, 0.05, 0.05]).apply(vectors[7])
    return bvals, vectors


@pytest.mark.parametrize(
    ("spoil", "on_rings", "words"),
    [(repeated, True, "2 times"), (aborted, False, "missing"), (nodded, False, "volume 7")],
)
def test_a_changed_scan_says_what_was_done(tmp_path, spoil, on_rings, words):
    result, error = scan_with(siemens, "paper-45", tmp_path, np.random.default_rng(1), spoil)
    assert (result.report["method"].lower() == "nsht") == on_rings
    assert words in result.report["reason"]
    assert error < 5
