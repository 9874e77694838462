"""Other programs read each format to the same points, and memory does not grow with the count."""

import subprocess
import sys
import tracemalloc

import nibabel as nib
import numpy as np
import pytest

import nsht
from nsht.formats.save_tracts import write_batches
from nsht.formats.tracts.catalogue import FORMATS


@pytest.fixture(scope="module")
def tracts(ring_and_bar):
    return nsht.track(ring_and_bar, count=60)


def written(tracts, path):
    """In two batches, as a search gives them."""
    first = np.arange(len(tracts)) < 25
    batches = iter([tracts.chosen(first), tracts.chosen(~first)])
    write_batches(batches, path, force=False, inputs=())
    return path


def assert_same(lines, tracts):
    assert [len(line) for line in lines] == tracts.sizes.tolist()
    np.testing.assert_allclose(np.vstack(list(lines)), tracts.points, atol=1e-4)


@pytest.mark.parametrize("suffix", FORMATS)
def test_we_read_what_we_wrote_and_refuse_it_when_cut_short(tracts, suffix, tmp_path):
    path = written(tracts, tmp_path / f"a{suffix}")
    assert list(tmp_path.iterdir()) == [path]
    assert_same(nsht.load_tracts(path), tracts)
    with pytest.raises(nsht.NSHTError, match="is an input"):
        nsht.save_tracts(nsht.load_tracts(path), path, force=True)
    for size in (path.stat().st_size // 2, 40, 0):
        path.write_bytes(path.read_bytes()[:size])
        with pytest.raises(nsht.NSHTError, match="damaged"):
            nsht.load_tracts(path)


@pytest.mark.parametrize("suffix", [".tck", ".trk", ".trx"])
def test_dipy_reads_the_same_points_on_the_scans_grid(tracts, suffix, tmp_path):
    from dipy.io.streamline import load_tractogram

    grid = nib.Nifti1Image(np.zeros(tracts.shape, np.uint8), tracts.affine)
    read = load_tractogram(str(written(tracts, tmp_path / f"a{suffix}")), grid)
    assert_same(read.streamlines, tracts)


@pytest.mark.parametrize("suffix", [".tck", ".vtk"])
def test_mrtrix3_reads_the_same_points(tracts, suffix, mrtrix, tmp_path):
    mrtrix("tckconvert", written(tracts, tmp_path / f"a{suffix}"), tmp_path / "b.tck")
    assert_same(nib.streamlines.load(tmp_path / "b.tck").streamlines, tracts)


@pytest.mark.parametrize("suffix", [".vtk", ".vtp"])
def test_slicer_reads_the_same_points_and_we_read_its_lps(tracts, suffix, tmp_path):
    slicer = pytest.importorskip("slicer")
    from vtkmodules.util.numpy_support import vtk_to_numpy

    model, storage = slicer.vtkMRMLModelNode(), slicer.vtkMRMLModelStorageNode()
    storage.SetFileName(str(written(tracts, tmp_path / f"a{suffix}")))
    assert storage.ReadData(model)
    data = model.GetPolyData()
    cells = (data.GetCell(n).GetPoints().GetData() for n in range(data.GetNumberOfLines()))
    assert_same([vtk_to_numpy(points).copy() for points in cells], tracts)
    storage.SetCoordinateSystem(storage.CoordinateSystemLPS)
    storage.SetFileName(str(tmp_path / f"lps{suffix}"))
    assert storage.WriteData(model)
    assert_same(nsht.load_tracts(tmp_path / f"lps{suffix}"), tracts)


def test_a_vtk_file_that_could_be_mirrored_is_refused(tracts, tmp_path):
    path = written(tracts, tmp_path / "a.vtk")
    path.write_bytes(path.read_bytes().replace(b"SPACE=RAS", b""))
    with pytest.raises(nsht.NSHTError, match="RAS or LPS"):
        nsht.load_tracts(path)


def test_slicers_formats_need_neither_vtk_nor_nibabel(tmp_path):
    program = """
import sys; sys.modules.update(vtkmodules=None, nibabel=None, trx=None)
import nsht, numpy as np
result = nsht.Reconstruction({"fod_peaks": np.ones((9, 9, 9, 9))}, np.eye(4), {})
for name in "a.vtk", "a.vtp": nsht.track_to_file(result, f"{sys.argv[1]}/{name}", count=7)
"""
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True)
    assert [len(nsht.load_tracts(path)) for path in tmp_path.iterdir()] == [7, 7]


@pytest.mark.parametrize("suffix", FORMATS)
def test_memory_does_not_grow_with_the_count(suffix, tmp_path):
    def peak(batches):
        lines = (np.ones((20_000, 3), "f4") for _ in range(batches))
        stream = (nsht.Tracts(points, [1000] * 20, np.eye(4), (9, 9, 9)) for points in lines)
        tracemalloc.start()
        write_batches(stream, tmp_path / f"a{suffix}", force=True, inputs=())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(40) < peak(4) + 1e6
