"""Pooling lowers the error without blurring, on every kind of scan."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.stats import ortho_group

from nsht import CancelledError, GradientTable, Scan, Settings, load_scan, reconstruct
from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import apply_corrections, correct_volumes, with_neighbours
from nsht.corrections.neighbours.patches import Patches, padded, tiles_of
from nsht.corrections.wording import correction_lines
from nsht.reconstruction.model import Model
from nsht.sampling.directions import unit
from nsht.simulation.artefacts import Faults
from nsht.simulation.noise import add_noise
from nsht.simulation.phantom import make_phantom
from nsht.work import Work
from phantoms import SCHEMES

CLINICAL, RING = SCHEMES["30 at b=1000"], SCHEMES["45-sample ring"]
AFFINE = np.diag([2.0, 2, 2, 1])
SIGMA = 50


def tensors(axes, along=1.7, across=0.3):
    """From a table to S/S0 (..., volumes), for unit axes (..., 3) and diffusivities in µm²/ms."""
    along, across = np.asarray(along)[..., None], np.asarray(across)[..., None]
    return lambda table: np.exp(
        -table.bvals / 1000 * (across + (along - across) * (axes @ table.directions.T) ** 2)
    )


def bending(shape):
    x, y, z = np.indices(shape)
    return unit(np.stack([np.cos(x / 9), np.sin(x / 9), (y + z) / 20], axis=-1))


def scattered(shape):
    return unit(np.random.default_rng(1).normal(size=(*shape, 3)))


def scan_of(signal, table, sigma=SIGMA, coils=1, inside=True):
    rng, clean = np.random.default_rng(0), 1000 * signal(table) * np.asarray(inside)[..., None]
    return Scan(add_noise(clean, np.asarray(sigma)[..., None], rng, coils), AFFINE, table)


def fitted(scan, **settings):
    settings = {"outputs": ("signal",), "align": "off", "repair": "off", **settings}
    return reconstruct(scan, Settings(**settings), threads=1)


def truth_of(signal, table):
    layout = Calibration(Scan(np.ones((1, 1, 1, len(table))), AFFINE, table)).plan().layout
    shape = signal(table).shape[:-1]
    return layout.project(lambda t: signal(t).reshape(-1, len(t)).T).T.reshape(*shape, -1)


def errors(signal, scan, **settings):
    """Each voxel's coefficient error, pooled and not."""
    truth = truth_of(signal, scan.gradients)
    return [
        np.linalg.norm(fitted(scan, neighbours=switch, **settings)["signal"] - truth, axis=-1)
        for switch in ("auto", "off")
    ]


def gain(pair, where=...):
    return pair[0][where].mean() / pair[1][where].mean()


@pytest.mark.parametrize("table", [CLINICAL, RING])
@pytest.mark.parametrize("shape", ["line", "slanting line", "sheet"])
@pytest.mark.parametrize("around", ["grey", "white"])
def test_a_bundle_one_voxel_wide_keeps_its_contrast(table, shape, around):
    x, y, z = np.indices((15, 15, 13))
    thin, axis = {
        "line": ((y == 6) & (z == 7), [1, 0, 0]),
        "slanting line": ((x == y) & (y == z), [1, 1, 1]),
        "sheet": (y == 6, [1, 0, 0]),
    }[shape]
    axes = np.where(thin[..., None], unit(axis), unit([0, -1, 1]))
    fibrous = thin | (around == "white")
    signal = tensors(axes, np.where(fibrous, 1.7, 0.8), np.where(fibrous, 0.3, 0.8))
    assert 0.85 < contrast_kept(signal, table, thin) < 1.1


@pytest.mark.parametrize("table", [CLINICAL, RING])
@pytest.mark.parametrize(("along", "across"), [(0.4, 0.4), (1.4, 1.4), (1.5, 0.5)])
def test_a_lesion_three_voxels_across_keeps_its_contrast(table, along, across):
    lesion = np.linalg.norm(np.indices((15, 15, 13)).T - [7, 6, 6], axis=-1).T < 1.5
    axes = bending(lesion.shape)
    signal = tensors(axes, np.where(lesion, along, 1.7), np.where(lesion, across, 0.3))
    healthy = tensors(axes)
    truth, without = truth_of(signal, table)[lesion], truth_of(healthy, table)[lesion]
    found = fitted(scan_of(signal, table))["signal"][lesion]
    kept = np.sum((found - without) * (truth - without)) / np.sum((truth - without) ** 2)
    assert 0.8 < kept < 1.1


def contrast_kept(signal, table, part):
    """The difference between a part and the rest, along the true difference and over it."""
    found, truth = fitted(scan_of(signal, table))["signal"], truth_of(signal, table)
    seen, real = (maps[part].mean(axis=0) - maps[~part].mean(axis=0) for maps in (found, truth))
    return seen @ real / (real @ real)


@pytest.mark.parametrize("table", [CLINICAL, RING, SCHEMES["94-sample ring"]])
@pytest.mark.parametrize("across", [0.3, 1.3])
def test_unrelated_neighbours_do_no_harm(table, across):
    signal = tensors(scattered((14, 14, 10)), across=across)
    assert gain(errors(signal, scan_of(signal, table))) < 1.02


@pytest.mark.parametrize("table", [CLINICAL, RING])
def test_unrelated_neighbours_do_no_harm_beside_related_ones(table):
    axes = bending((28, 14, 10))
    axes[14:] = scattered((14, 14, 10))
    pair = errors(tensors(axes), scan_of(tensors(axes), table))
    assert gain(pair, np.s_[14:]) < 1.02
    assert gain(pair, np.s_[:14]) < 0.55


@pytest.mark.parametrize("shape", [(24, 24, 2), (24, 24, 1), (2, 24, 24)])
def test_it_works_on_one_or_two_slices(shape):
    signal = tensors(bending(shape))
    assert gain(errors(signal, scan_of(signal, CLINICAL))) < 0.6


def test_it_works_at_the_edge_of_the_mask_and_across_tiles():
    radius = np.linalg.norm(np.indices((40, 40, 6))[:2] - 19.5, axis=0)
    signal = tensors(bending(radius.shape))
    pair = errors(signal, scan_of(signal, CLINICAL, inside=radius < 17))
    seam = (radius < 15) & (np.abs(np.indices(radius.shape)[0] - 19.5) < 1)
    assert gain(pair, (radius > 16) & (radius < 17)) < 0.55
    assert gain(pair, seam) < 1.15 * gain(pair, radius < 15)


@pytest.mark.parametrize("table", [CLINICAL, RING])
def test_it_works_with_uneven_noise(table):
    signal = tensors(bending((30, 12, 10)))
    sigma = np.geomspace(25, 100, 30)[:, None, None] * np.ones((12, 10))
    scan = scan_of(signal, table, sigma)
    pair = errors(signal, scan)
    told = errors(signal, replace(scan, sigma_map=sigma))
    for part in np.s_[:8], np.s_[-8:]:
        assert gain(pair, part) < 0.6
        assert pair[0][part].mean() < 1.2 * told[0][part].mean()


@pytest.mark.parametrize(("coils", "noise"), [(8, "auto"), (0, "auto"), (0, "gaussian")])
def test_it_works_with_other_noise(coils, noise):
    signal = tensors(bending((14, 14, 10)))
    scan = scan_of(signal, RING, coils=coils)
    assert gain(errors(signal, scan, coils=max(coils, 1), noise=noise)) < 0.6


def test_a_long_table_is_pooled_in_its_strongest_components():
    turns = [CLINICAL.directions[3:] @ ortho_group.rvs(3, random_state=n) for n in range(6)]
    bvals = np.repeat([0, 1000, 2000, 3000], [3, 60, 60, 60])
    table = GradientTable(bvals, np.vstack([np.zeros((3, 3)), *turns]))
    signal = tensors(bending((12, 12, 10)))
    assert gain(errors(signal, scan_of(signal, table))) < 0.6


@given(st.tuples(*[st.integers(1, 31)] * 3), st.floats(0.02, 1), st.sampled_from([(4, 3), (2, 1)]))
def test_tiles_and_patches_cover_any_mask(shape, filled, patch):
    tissue = np.random.default_rng(0).random(shape) < filled
    tissue[0, 0, 0] = True
    tiles = tiles_of(tissue, AFFINE)
    cores = np.concatenate([tile.numbers[tile.core].ravel() for tile in tiles])
    assert np.array_equal(np.sort(cores[cores >= 0]), np.flatnonzero(tissue.ravel(order="F")))
    inside = tiles[0].numbers >= 0
    own = padded(np.arange(inside.sum(), dtype=float)[:, None])
    found, _ = Patches(inside, *patch, lambda: None).average(
        lambda members, counts: (own[members], counts[:, None], 1 / counts), 1
    )
    np.testing.assert_allclose(found, own[:-1])


def test_an_artefact_that_neighbours_share_keeps_all_its_noise_for_the_fit():
    scan = scan_of(tensors(bending((14, 14, 10))), CLINICAL)
    scan.data[2:6, 2:6, 4, 3:] += np.random.default_rng(0).normal(0, 3 * SIGMA, 30)
    choices = Settings(align="off", repair="off").corrections
    left = apply_corrections(Calibration(scan), choices, Work()).sigma().by_voxel / SIGMA
    left = left.reshape(scan.shape, order="F")
    assert left[2:6, 2:6, 4].min() > 0.8
    assert left[9:].max() < 0.45


def test_it_works_after_alignment():
    moved = make_phantom(CLINICAL, snr=20, faults=Faults(3, 1.5))
    still = make_phantom(CLINICAL, snr=np.inf)
    truth = fitted(Scan(still.data, still.affine, CLINICAL), lambda_angular=0, denoise=False)
    choices = Settings().corrections
    scan = Scan(moved.data, moved.affine, CLINICAL)
    aligned = correct_volumes(Calibration(scan), choices, Work())
    assert aligned.scan.noise_kept < 0.95
    # Resampling blurs the borders between tissues, with or without pooling.
    kind = still.tissue + 4 * (still.fibres.any(axis=-1) @ [1, 2, 4, 8])
    inner = (kind > 0) & (ndimage.minimum_filter(kind, 3) == ndimage.maximum_filter(kind, 3))
    pair = [
        np.linalg.norm(
            Model(calibration, Settings()).fit(np.argwhere(inner), ["signal"])["signal"]
            - truth["signal"][inner],
            axis=1,
        )
        for calibration in (with_neighbours(aligned, choices, Work()), aligned)
    ]
    assert gain(pair, kind[inner] > 4) < 0.55


def test_without_denoising_the_floor_stays():
    scan = scan_of(tensors(bending((14, 14, 10)), 3, 3), RING)
    floor = SIGMA * np.sqrt(np.pi / 2) / 1000 * np.sqrt(4 * np.pi)
    assert fitted(scan, denoise=False)["signal"][..., 0].mean() == pytest.approx(floor, rel=0.02)
    assert fitted(scan)["signal"][..., 0].mean() < 0.35 * floor


def test_a_region_or_a_mask_gets_the_whole_volumes_values():
    scan = scan_of(tensors(bending((14, 14, 10))), CLINICAL)
    settings = Settings(outputs=("signal", "fod"), align="off")
    whole, box = reconstruct(scan, settings, threads=2), np.zeros(scan.shape, bool)
    box[3:6, 4:9, 2] = True
    model = Model(apply_corrections(Calibration(scan), settings.corrections, Work()), settings)
    region = model.fit(np.argwhere(box), settings.outputs)
    masked = reconstruct(replace(scan, mask=box), settings)
    for name in settings.outputs:
        np.testing.assert_allclose(region[name], whole[name][box], atol=2e-5)
        np.testing.assert_allclose(masked[name][box], whole[name][box], atol=2e-5)


@pytest.mark.parametrize("switch", ["auto", "off"])
def test_the_same_voxels_in_another_order_give_the_same_maps(switch):
    scan = scan_of(tensors(bending((31, 14, 10))), CLINICAL)
    flip = np.array([[0, 0, -1, 30], [1, 0, 0, 0], [0, -1, 0, 9], [0, 0, 0, 1]])
    other = Scan(scan.data[::-1, :, ::-1].transpose(1, 2, 0, 3), AFFINE @ flip, CLINICAL)
    first, second = (fitted(s, neighbours=switch, outputs=("odf", "fod")) for s in (scan, other))
    for name in "odf", "fod":
        turned = first[name][::-1, :, ::-1].transpose(1, 2, 0, 3)
        np.testing.assert_allclose(second[name], turned, atol=2e-5)


def test_a_real_scan_stored_in_two_orders_gives_the_same_maps(scans):
    first, second = (
        reconstruct(load_scan(scans / f"siemens_obliques/{name}.nii.gz"), Settings(outputs="gfa"))
        for name in ("2axis", "2axis_ras")
    )
    assert first.report["corrections"]["neighbours"]["outcome"] == "pooled"
    np.testing.assert_allclose(first["gfa"], second["gfa"][::-1], atol=1e-3)


def test_broken_samples_stay_in_their_own_voxels_and_the_scan_is_not_changed():
    signal = tensors(bending((14, 14, 10)))
    scan = scan_of(signal, CLINICAL)
    scan.data[3, 3, 3, 5], scan.data[8, 8, 5, 9], scan.data[10, 4, 4] = np.nan, 1e25, np.inf
    before = scan.data.copy()
    pooled, alone = errors(signal, scan)
    sound = np.all(np.abs(before) < 1e9, axis=-1)
    assert np.isfinite(pooled).all()
    assert pooled[sound].max() < alone[sound].max()
    np.testing.assert_array_equal(scan.data, before)


@pytest.mark.parametrize(
    ("settings", "pooled"),
    [
        ({}, True),
        ({"neighbours": "off"}, False),
        ({"lambda_angular": 0.002}, False),
        ({"lambda_angular": "gfa"}, False),
        ({"lambda_angular": 0.002, "neighbours": "on"}, True),
        ({"lambda_angular": "gfa", "neighbours": "on"}, True),
    ],
)
def test_auto_follows_the_automatic_lambda_and_the_report_says_so(settings, pooled):
    scan = scan_of(tensors(bending((10, 10, 8))), CLINICAL)
    result = fitted(scan, **settings)
    alone = fitted(scan, **settings | {"neighbours": "off"})
    assert np.array_equal(result["signal"], alone["signal"]) != pooled
    assert result.report["sigma"] == pytest.approx(alone.report["sigma"], rel=0.001)
    assert not result.report["warnings"]
    line = correction_lines(result.report["corrections"])[-1]
    assert line.startswith("Neighbours: pooled in 100%" if pooled else "Neighbours: not pooled")


@pytest.mark.parametrize(
    ("axes", "sigma", "why"),
    [
        (bending((3, 3, 3)), SIGMA, "too few voxels"),
        (bending((10, 10, 8)), 0, "noise level is not known"),
        (scattered((14, 14, 10)), SIGMA, "unrelated"),
    ],
)
def test_the_report_says_why_a_scan_was_not_pooled(axes, sigma, why):
    report = fitted(scan_of(tensors(axes), CLINICAL, sigma)).report
    assert why in correction_lines(report["corrections"])[-1]


def test_it_reports_progress_and_can_be_cancelled():
    calibration = Calibration(scan_of(tensors(bending((30, 10, 8))), CLINICAL))
    choices, seen, cancel = Settings(align="off").corrections, [], threading.Event()
    apply_corrections(calibration, choices, Work(progress=seen.append))
    assert np.all(np.diff(seen) > -1e-9)
    assert seen[-1] == pytest.approx(1)
    with pytest.raises(CancelledError):
        work = Work(progress=lambda done: done > 0.3 and cancel.set(), cancel=cancel)
        apply_corrections(calibration, choices, work)
