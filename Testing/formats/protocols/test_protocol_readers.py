import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsht.errors import NSHTError
from nsht.formats.load_protocol import load_protocol
from nsht.formats.protocols.catalogue import FORMATS
from nsht.formats.save_protocol import protocol_files
from nsht.protocols.design import design_protocol
from nsht.protocols.protocol import scheme_of
from nsht.sampling.directions import axis_angles

SMALL = design_protocol(2000, lmax=(2, 2), baselines=2)
SIEMENS = "[directions=3]\n{}\nVector[0]=(0,0,0)\nVector[1]=(0.5,0,0)\nVector[2]=(0,0,1)\n"


def layout(protocol):
    shells = {round(shell.b, -1): shell.count for shell in protocol.figures}
    return {0: len(protocol.gradients.baselines), **shells}


@pytest.fixture
def load(tmp_path):
    def from_text(text, name="table.txt", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_protocol(tmp_path / name, **options)

    return from_text


@pytest.mark.parametrize(
    ("file", "options", "shells"),
    [
        (
            "siemens/DiffusionVectors_HBCD_pe1_03142022.dvs",
            {"b_max": 3000},
            {0: 10, 500: 6, 1000: 12, 2000: 18, 3000: 29},
        ),
        ("siemens/brain_mk2_short_LTE.dvs", {"b_max": 2000}, {0: 0, 100: 4, 1000: 10, 2000: 15}),
        ("philips/brain_mk2_short_LTE.txt", {}, {0: 0, 100: 4, 1000: 10, 2000: 15}),
        ("philips/rorden_test.txt", {}, {0: 5, 1000: 12}),
        ("philips/701_DTI_Biobank_2mm_MB3S2_EPI_cl.bvec", {}, {0: 5, 1000: 12}),
        ("ge/tensor521_excerpt.dat", {}, {0: 4, 1000: 50, 2000: 50}),
        ("ge/tensor521_excerpt.dat", {"count": 6}, {0: 3, 2000: 3}),
        ("ge/tensorXXX.dat", {"b_max": 3000}, {0: 0, 1000: 41, 2000: 18, 3000: 5}),
        ("ge/GE_dcm2niix.bval", {}, {0: 1, 1000: 41, 2000: 18, 3000: 5}),
    ],
)
def test_real_files_give_the_shells_their_sources_state(protocol_examples, file, options, shells):
    protocol = load_protocol(protocol_examples / file, **options)
    assert layout(protocol) == shells
    assert not protocol.warnings
    assert scheme_of(protocol) is None


def test_a_real_grid_lies_on_the_integer_lattice(protocol_examples):
    table = load_protocol(protocol_examples / "siemens/GRID101_VECTOR_TABLE.txt", b_max=1300)
    points = table.gradients.directions * np.sqrt(table.gradients.bvals / 100)[:, None]
    assert len(points) == 102
    assert np.allclose(points, points.round(), atol=1e-6)


def test_ge_axes_are_those_that_came_back_from_a_scanner(protocol_examples):
    sent = load_protocol(protocol_examples / "ge/tensorXXX.dat", b_max=3000).gradients
    back = load_protocol(protocol_examples / "ge/GE_dcm2niix.bvec").gradients
    assert np.allclose(sent.bvals, back.bvals[1:], atol=1)
    assert np.allclose(sent.directions, back.directions[1:], atol=1e-3)


def test_philips_axes_are_those_that_came_back_but_for_the_tilt(protocol_examples):
    sent, back = (
        load_protocol(protocol_examples / "philips" / name).gradients.shells[0].directions
        for name in ("rorden_test.txt", "701_DTI_Biobank_2mm_MB3S2_EPI_cl.bval")
    )
    assert axis_angles(sent, back).max() < 6


def test_a_scan_gives_its_table(scans):
    image = next((scans / "philips_32dir").glob("*.nii*"))
    assert [shell.count for shell in load_protocol(image).figures] == [32]


@pytest.mark.parametrize(
    ("settings_", "bvals", "second", "note"),
    [
        ("NORMALIZATION=None\ncomment = a (b)", [0, 500, 2000], [-1, 0, 0], ""),
        ("", [0, 2000, 2000], [-1, 0, 0], "plays one shell"),
        ("Normalisation = maximum", [0, 2000, 2000], [-1, 0, 0], "plays one shell"),
        ("Normalisation = none\nCoordinateSystem = prs", [0, 500, 2000], [1, 0, 0], "phase, read"),
    ],
)
def test_siemens_settings(load, settings_, bvals, second, note):
    protocol = load(SIEMENS.format(settings_), b_max=2000)
    assert np.allclose(protocol.gradients.bvals, bvals)
    assert np.allclose(protocol.gradients.directions[1], second)
    assert note in " ".join(protocol.warnings) and bool(note) == bool(protocol.warnings)


def test_siemens_sections_and_gaps(load):
    text = SIEMENS.format("") + "[directions=2]\nNormalisation=none\nVector[1]=(0,0.5,0)"
    with pytest.raises(NSHTError, match=r"3, 2 directions.*--count"):
        load(text, b_max=1000)
    protocol = load(text, b_max=1000, count=2)
    assert list(protocol.gradients.bvals) == [0, 1000]
    assert "only 1 of its 2" in protocol.warnings[0]


@pytest.mark.parametrize(
    ("text", "bvals"),
    [
        ("VERSION: BVECTOR\n0 0 0 0\n1 0 0 1000\n", [0, 1000]),
        ("VERSION: STEJSKALTANNER\n1 0 0 0.04 0.04 0.02 0.08\n", [1526.8]),
        ("1 0 0 2000\n0 0.5 0 2000\n", [2000, 500]),
        ("1 0 0 2000\n0 0.5 0 500\n", [2000, 500]),
        ("b;z;y;x\n1000;0;0,6;0,8\n", [1000]),
    ],
)
def test_other_peoples_tables(load, text, bvals):
    assert np.allclose(load(text).gradients.bvals, bvals, atol=0.1)


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (SIEMENS.format(""), "a.dvs", "--bmax"),
        (SIEMENS.format("Vector[1]=(1,0,0)"), "a.dvs", "line 4: number each vector once"),
        (SIEMENS.format("Normalisation = nil"), "a.dvs", "none or unity"),
        (SIEMENS.format("").replace("0.5", "0,5"), "a.dvs", "three numbers"),
        (SIEMENS.format("").replace("0.5", "nan"), "a.dvs", "vector 1"),
        ("[directions=999999999]\n", "a.dvs", "1 to 10000"),
        ("# b-value: 1000\n3\n1 0 0\n0 1 0\n", "a.dat", "has 2 rows"),
        ("# b-value: 1000\n2\n1 0 0\n0 l 0\n", "a.dat", "line 4"),
        ("0 1000\n", "a.bval", "no partner"),
        ("0 0 0 0\n", "a.b", "no diffusion-weighted"),
        ("x,y,z,b,format_version\n(0.6),0.8,0,900,1", "a.csv", "line 2: column x"),
        ("x,y,z,b,Format Version\n#REF!,0,0,0,1\n1,0,0,900,1", "a.csv", "line 2: column x"),
        ("[1, 2]", "a.json", "not a protocol"),
        ("", "a.txt", "no rows"),
    ],
)
def test_bad_files_name_the_fault(load, text, name, words):
    with pytest.raises(NSHTError, match=words):
        load(text, name)


@pytest.mark.parametrize("key", [key for key in FORMATS if key != "fsl"])
@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_files_saved_again_by_an_editor(load, key, encoding, end):
    text = next(iter(protocol_files(SMALL, "p", key).values())).decode()
    table = load(f" {end}".join(text.splitlines()).encode(encoding)).gradients
    assert np.allclose(table.bvals, SMALL.gradients.bvals, atol=0.02)
    assert np.allclose(table.directions[1:-1], SMALL.gradients.directions[1:-1], atol=1e-5)


def test_our_csv_saved_again_by_a_continental_spreadsheet(load):
    (content,) = protocol_files(SMALL, "p", "csv").values()
    protocol = load(content.decode().replace(",", ";").replace(".", ",") + ";;;;;;\n", "p.csv")
    assert np.allclose(protocol.gradients.directions, SMALL.gradients.directions, atol=1e-7)
    assert protocol.name == SMALL.name


@pytest.mark.filterwarnings("error")
@settings(max_examples=400)
@given(
    key=st.sampled_from([key for key in FORMATS if key != "fsl"]),
    place=st.floats(0, 1),
    cut=st.integers(0, 30),
    junk=st.text(max_size=4) | st.sampled_from(["e999", "e200", " nan ", "\n7\n", "null", "[]"]),
)
def test_a_damaged_file_gives_a_table_or_our_error(tmp_path_factory, key, place, cut, junk):
    text = next(iter(protocol_files(SMALL, "p", key).values())).decode()
    start = int(place * len(text))
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_bytes((text[:start] + junk + text[start + cut :]).encode())
    try:
        protocol = load_protocol(path)
    except NSHTError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert np.isfinite(protocol.gradients.directions).all()
        assert protocol.figures
