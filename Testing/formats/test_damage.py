"""Damaged files and false headers end in our own error, before much is read or allocated."""

import contextlib
import gzip
import io
import subprocess
import sys

import nibabel as nib
import nrrd
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nsht.errors import NSHTError
from nsht.formats import compression
from nsht.formats.images import read_image
from nsht.formats.load_scan import load_scan

many = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=120)
SLIPS = ["", "0", "-1", "nan", "inf", "1e308", "9" * 30, ",", " ", "\n", "(", ":", "none", "é"]


@pytest.fixture
def originals(small):
    """The small scan in each format, as bytes."""
    raw = gzip.decompress(small.path.read_bytes())
    voxels = small.data.astype("<i2").tobytes(order="F")
    header = {
        "space": "RAS",
        "space directions": np.r_[small.affine[:3, :3].T, [[np.nan] * 3]],
        "space origin": small.affine[:3, 3],
        "measurement frame": np.eye(3),
        "DWMRI_b-value": 2500,
    }
    for index, vector in enumerate(small.world * np.sqrt(small.bvals / 2500)[:, None]):
        header[f"DWMRI_gradient_{index:04}"] = " ".join(f"{value:.7f}" for value in vector)
    nrrd.write(stream := io.BytesIO(), small.data, header)
    rows = [f"transform: {a},{b},{c},{d}" for a, b, c, d in small.affine[:3] / [2, 2.5, 3, 1]]
    rows += [f"dw_scheme: {x},{y},{z},{b}" for x, y, z, b in np.c_[small.world, small.bvals]]
    mif = "mrtrix image\ndim: 5,6,4,13\nvox: 2,2.5,3,1\nlayout: +0,+1,+2,+3\ndatatype: Int16LE\n"
    mif += "\n".join([*rows, "file: . 2048", "END\n"])
    files = {
        "dwi.nii": raw,
        "dwi.nii.gz": gzip.compress(raw),
        "dwi.nrrd": stream.getvalue(),
        "dwi.mif": mif.encode().ljust(2048, b"\0") + voxels,
    }
    for name, content in files.items():
        small.assert_same(load_from(small, name, content))
    return files


def load_from(small, name, content):
    (small.folder / name).write_bytes(content)
    return load_scan(small.folder / name)


@many
@given(st.data())
def test_every_truncation_is_refused(small, originals, data):
    name, content = data.draw(st.sampled_from(sorted(originals.items())))
    lost = data.draw(st.integers(1, len(content)))
    with pytest.raises(NSHTError):
        load_from(small, name, content[:-lost])


@many
@given(st.integers(0, 10**6), st.integers(1, 255))
def test_a_changed_byte_in_gzip_gives_the_true_scan_or_our_error(small, originals, place, bits):
    content = bytearray(originals["dwi.nii.gz"])
    content[place % len(content)] ^= bits
    with contextlib.suppress(NSHTError):
        small.assert_same(load_from(small, "dwi.nii.gz", content))


@many
@given(st.lists(st.tuples(st.integers(0, 347), st.sampled_from([0, 1, 127, 128, 255])), max_size=4))
def test_a_changed_nifti_header_gives_a_scan_or_our_error(small, originals, changes):
    content = bytearray(originals["dwi.nii"])
    for place, value in changes:
        content[place] = value
    with contextlib.suppress(NSHTError):
        assert np.isfinite(load_from(small, "dwi.nii", content).affine).all()


@many
@pytest.mark.parametrize("name", ["dwi.nrrd", "dwi.mif"])
@given(st.integers(0, 1200), st.integers(0, 6), st.sampled_from(SLIPS))
def test_a_slip_in_a_text_header_gives_a_scan_or_our_error(small, originals, name, at, cut, slip):
    content = originals[name]
    with contextlib.suppress(NSHTError):
        scan = load_from(small, name, content[:at] + slip.encode() + content[at + cut :])
        assert np.isfinite(scan.gradients.directions).all() and np.isfinite(scan.affine).all()


def header_claiming(shape):
    header = nib.Nifti1Header()
    header.set_data_shape(shape)
    header.set_data_dtype(np.uint8)
    header.set_sform(np.eye(4), 1)
    return header.binaryblock + bytes(4)


def test_a_large_truncated_gzip_is_refused_long_before_its_end(tmp_path, monkeypatch):
    path, zeros = tmp_path / "large.nii.gz", bytes(2**20)
    with path.open("wb") as stream:
        compression.write_gzip(stream, [header_claiming((1024, 1024, 300)), *[zeros] * 300], 1)
    path.write_bytes(path.read_bytes()[:-5000] + b"\x55" * 4)
    blocks, seen = compression.GzipReader.blocks, []

    def counted(reader):
        for block in blocks(reader):
            seen.append(len(block))
            yield block

    monkeypatch.setattr(compression.GzipReader, "blocks", counted)
    with pytest.raises(NSHTError, match="cut short"):
        read_image(path)
    assert 0 < sum(seen) < 40 * 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files and RLIMIT_AS")
@pytest.mark.parametrize(
    ("shape", "stored", "message"),
    [
        ((30000, 30000, 30000, 13), 0, "beyond the limit"),
        ((1000, 1000, 1000, 13), 0, "cut short"),
        ((1000, 1000, 300, 13), 4 * 10**9, "more memory than there is"),
    ],
)
def test_false_and_huge_sizes_under_a_memory_cap(small, shape, stored, message):
    with (small.folder / "dwi.nii").open("wb") as stream:
        stream.write(header_claiming(shape))
        stream.truncate(1000 + stored)
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30));"
        "from nsht.cli.main import main; main()"
    )
    command = [sys.executable, "-c", program, "info", small.folder / "dwi.nii"]
    done = subprocess.run(command, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and message in line
