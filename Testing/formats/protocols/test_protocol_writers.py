import csv
import hashlib
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.io.gradients import read_bvals_bvecs

from nsht.errors import NSHTError
from nsht.formats.load_protocol import load_protocol
from nsht.formats.protocols.catalogue import FORMATS
from nsht.formats.save_protocol import protocol_files, save_protocol
from nsht.protocols.design import design_protocol
from nsht.protocols.protocol import Protocol
from nsht.sampling.gradients import GradientTable

FOUR = design_protocol(preset="paper-94", repetition_time=4)
TABLE = FOUR.gradients
VENDORS = ("siemens", "ge", "philips")
NAMES = [
    "94 directions",
    "=HYPERLINK(1);=2+2",
    "-1 0 0 1000",
    "infant",
    'a,"b"\r\n[directions=1]\nVector[0] = ( 1, 0, 0 )\u20286\n',
    "b-value: 1234",
    "DWMRI_b-value:=7",
    "<script>alert(1)</script>",
    "Étude 頭部 \udc80\0",
    "x" * 500,
]


def texts(protocol, key):
    return [content.decode() for content in protocol_files(protocol, "p", key).values()]


def assert_same_table(table, expected=TABLE):
    assert np.allclose(table.bvals, expected.bvals, atol=0.02)
    weighted = expected.bvals > 0
    assert np.allclose(table.directions[weighted], expected.directions[weighted], atol=1e-5)


@pytest.mark.parametrize("key", FORMATS)
def test_every_format_reads_back_unaided(key, tmp_path):
    first, *_ = save_protocol(FOUR, tmp_path, key)
    assert_same_table(load_protocol(first).gradients)
    assert not load_protocol(first).warnings
    if key != "fsl":
        assert_same_table(load_protocol(first.rename(tmp_path / "renamed.txt")).gradients)


# Scanners keep these files for years: a digest may change only on purpose.
DIGESTS = {
    "siemens": "6a14bd4eaf1a875b",
    "ge": "92b48c6a89869783",
    "philips": "98c9bc2a9172a8f8",
    "fsl": "1f360a3a53d1f38b",
    "mrtrix": "be688ff110e18f87",
    "camino": "cf41616e772c3987",
    "nrrd": "fa55241a6ed7ae3f",
    "csv": "b4ff542e6295b414",
    "json": "99bbe4d72e74f5b4",
}


@pytest.mark.parametrize("key", FORMATS)
def test_the_same_request_gives_the_same_bytes(key):
    requests = [
        {"preset": "paper-45"},
        {"preset": "paper-94"},
        {"b_max": 7000, "lmax": (0, 10, 16)},
    ]
    kept = slice(1 if key in VENDORS else 2)
    text = "".join("".join(texts(design_protocol(**request), key)[kept]) for request in requests)
    assert not re.search(r"-0(\.0*)?(?![\d.])", text)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == DIGESTS[key]


def test_siemens_rules():
    lines = texts(FOUR, "siemens")[0].split("\r\n")
    body = [line for line in lines if line and not line.startswith("#")]
    assert body[:3] == ["[directions=102]", "CoordinateSystem = xyz", "Normalisation = none"]
    number = r"(-?[01]\.\d{6})"
    rows = [
        re.fullmatch(rf"Vector\[{index}\] = \( {number}, {number}, {number} \)", line).groups()
        for index, line in enumerate(body[3:])
    ]
    vectors = np.array(rows, float)
    assert np.linalg.norm(vectors, axis=1).max() == pytest.approx(1, abs=1e-6)
    assert_same_table(GradientTable(4000 * np.sum(vectors**2, axis=1), vectors * [-1, 1, -1]))


def test_ge_rules():
    text = texts(FOUR, "ge")[0]
    assert not re.search("[\t\r]", text)
    body = [line for line in text.splitlines() if not line.startswith("#")]
    assert (body[0], body[7], len(body)) == ("6", "102", 110)
    vectors = np.loadtxt(body[8:])
    assert_same_table(GradientTable(4000 * np.sum(vectors**2, axis=1), vectors))
    six = texts(design_protocol(500, lmax=2, baselines=0), "ge")[0]
    assert six.splitlines().count("6") == 1
    with pytest.raises(NSHTError, match="6 to 300 volumes, not 328"):
        texts(design_protocol(lmax=(16, 16)), "ge")


@pytest.mark.parametrize("protocol", [FOUR, design_protocol(500, lmax=2, baselines=20)])
def test_philips_rules(protocol):
    name, *lines, end = texts(protocol, "philips")[0].split("\r\n")
    rows = np.loadtxt(lines)
    assert name[0].isalpha() and end == "" and rows[0, 3] == 0
    assert len(np.unique(rows, axis=0)) == len(rows)
    assert np.allclose(np.linalg.norm(rows[:, :3], axis=1), 1, atol=2e-6)
    assert_same_table(GradientTable(rows[:, 3], rows[:, :3] * [-1, -1, 1]), protocol.gradients)


@pytest.mark.parametrize(
    ("bvals", "directions", "words"),
    [
        ([1000, 0], [[1, 0, 0], [0, 0, 0]], "start with one"),
        ([1000, 1000], [[1, 0, 0], [1, 0, 0]], "may not repeat"),
        ([1000, 1000], [[1, 0, 0], [0, 0, 0]], "no direction"),
    ],
)
def test_a_table_that_breaks_the_rules_is_not_converted(bvals, directions, words):
    with pytest.raises(NSHTError, match=words):
        texts(Protocol(GradientTable(bvals, directions)), "philips")


@pytest.mark.parametrize("handedness", [1, -1])
def test_mrtrix_reads_the_same_table(mrtrix, tmp_path, handedness):
    image = nibabel.Nifti1Image(np.zeros((2, 2, 2, 102), "u1"), np.diag([handedness, 1, 1, 1]))
    nibabel.save(image, tmp_path / "scan.nii")
    bval, bvec = save_protocol(FOUR, tmp_path / "p", "fsl")
    for options in (["-fslgrad", bvec, bval], ["-grad", *save_protocol(FOUR, tmp_path / "p.b")]):
        printed = mrtrix("mrinfo", tmp_path / "scan.nii", *options, "-dwgrad")
        rows = np.loadtxt(printed.splitlines())
        assert_same_table(GradientTable(rows[:, 3], rows[:, :3]))


def test_dipy_reads_the_same_table(tmp_path):
    bvals, bvecs = read_bvals_bvecs(*map(str, save_protocol(FOUR, tmp_path / "p.bvec")))
    table = gradient_table(bvals, bvecs=bvecs)
    assert np.array_equal(np.flatnonzero(table.b0s_mask), TABLE.baselines)
    assert_same_table(GradientTable(table.bvals, table.bvecs * [-1, 1, 1]))


def test_camino_and_nrrd_follow_their_units():
    version, *lines = texts(FOUR, "camino")[0].splitlines()
    assert version == "VERSION: BVECTOR"
    assert np.allclose(np.loadtxt(lines)[:, 3], TABLE.bvals * 1e6)
    header = nrrd.read_header(["NRRD0005", *texts(FOUR, "nrrd")[0].splitlines()])
    vectors = np.loadtxt([header[f"DWMRI_gradient_{index:04}"] for index in range(102)])
    bvals = float(header["DWMRI_b-value"]) * np.sum(vectors**2, axis=1)
    assert_same_table(GradientTable(bvals, vectors))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
def test_a_name_stays_text(name, tmp_path):
    named = Protocol(TABLE, name, repetition_time=4)
    for key in FORMATS:
        assert_same_table(load_protocol(save_protocol(named, tmp_path, key)[0]).gradients)
        assert texts(named, key)[0].count("\n") == texts(FOUR, key)[0].count("\n")
    for key in VENDORS:
        text, sheet = texts(named, key)
        assert text.isascii() and max(map(len, text.splitlines())) < 239
        assert Page(sheet).tags == Page(texts(FOUR, key)[1]).tags
        assert named.name[:100] in Page(sheet).text
    assert re.match(r"(?!inf)[A-Za-z]\S*\r\n", texts(named, "philips")[0])
    assert json.loads(texts(named, "json")[0])["name"] == named.name
    for separator in ",;":
        for row in csv.reader(texts(named, "csv")[0].splitlines()[1:], delimiter=separator):
            assert not any(cell.startswith(("=", "+", "@", "-1 ")) for cell in row)


@pytest.mark.parametrize(
    ("key", "file", "words"),
    [
        ("siemens", "p.dvs", ["DiffusionVectorSets", "Free", "Directions102", "4000 s/mm²"]),
        ("ge", "tensor42.dat", ["/usr/g/bin/", "CV1142", "(TENSOR)102", "4000 s/mm²"]),
        ("ge", "tensor521.dat", ["Rename tensor521.dat"]),
        ("philips", "p.txt", ["Rename p.txt to dti_vectors_input.txt", "E:\\Export", "From File"]),
    ],
)
def test_the_sheet_tells_the_operator_everything(key, file, words, tmp_path):
    _, sheet = save_protocol(FOUR, tmp_path / file, key)
    text = Page(sheet.read_text(encoding="utf-8")).text
    always = ["public descriptions", "not been run on a scanner", "phantom first", "6 min 48 s"]
    assert [phrase for phrase in words + always if phrase not in text] == []


def test_nothing_is_replaced_unasked(tmp_path):
    table, sheet = save_protocol(FOUR, tmp_path / "p.dvs")
    table.unlink()
    with pytest.raises(NSHTError, match="already exists"):
        save_protocol(FOUR, table)
    assert list(tmp_path.iterdir()) == [sheet]
    assert save_protocol(FOUR, table, force=True) == [table, sheet]


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_version_1_opens_for_ever(suffix):
    protocol = load_protocol(Path(__file__).parent / "version1" / f"protocol.{suffix}")
    assert protocol.name == "Étude 1"
    assert [(round(shell.b), shell.count) for shell in protocol.figures] == [(563, 6), (2500, 15)]
    assert np.allclose(protocol.gradients.directions[1], [0, 0, 1])
    assert protocol.scan_time == (23 * 3.5 if suffix == "json" else None)


@pytest.mark.parametrize(("key", "old", "new"), [("json", 'n": 1', 'n": 2'), ("csv", '",1', '",2')])
def test_a_later_version_is_refused(key, old, new, tmp_path):
    (tmp_path / f"p.{key}").write_text(texts(FOUR, key)[0].replace(old, new))
    with pytest.raises(NSHTError, match="version 2"):
        load_protocol(tmp_path / f"p.{key}")
