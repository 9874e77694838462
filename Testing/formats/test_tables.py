import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsht.errors import NSHTError
from nsht.formats import tables
from nsht.formats.text import decode_text, parse_numbers, read_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
SEPARATORS = [(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ",")]


@st.composite
def saved(draw, numbers):
    """The text of a table, after a trip through someone's editor or spreadsheet."""
    if draw(st.booleans()):
        numbers = numbers.T
    separator, point = draw(st.sampled_from(SEPARATORS))
    style = draw(st.sampled_from(["{:.6f}", "{:.8e}", "{:+.7g}", '"{:.6f}"']))
    ending = draw(st.sampled_from(["", " ", separator, "  # as played"]))
    lines = [
        separator.join(style.format(value).replace(".", point) for value in row) + ending
        for row in numbers
    ]
    lines[:0] = draw(st.sampled_from([[], ["# scan 2, µs"], ["Table für 3 T", ""], ["% 1 2 3"]]))
    lines += draw(st.sampled_from([[], [""], ["", " ", ""]]))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    return decode_text(text.encode(draw(st.sampled_from(ENCODINGS))))


def random_table(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(5, 12)
    return rng.choice([0, 5, 995.5, 1000, 3000], count), rng.uniform(-1, 1, (count, 3)).round(6)


@settings(max_examples=150)
@given(st.integers(0, 999), st.data())
def test_a_table_survives_every_way_of_saving_it(seed, data):
    bvals, vectors = random_table(seed)
    np.testing.assert_allclose(tables.parse_bvals(data.draw(saved(bvals[None]))), bvals)
    np.testing.assert_allclose(tables.parse_bvecs(data.draw(saved(vectors))), vectors)
    read = tables.parse_mrtrix(data.draw(saved(np.c_[vectors, bvals])))
    np.testing.assert_allclose(np.c_[read[1], read[0]], np.c_[vectors, bvals])


@settings(max_examples=200)
@given(st.integers(0, 999), st.integers(0, 999), st.sampled_from("xO?$=:/\0é"))
def test_a_stray_character_is_refused(seed, place, character):
    bvals, vectors = random_table(seed)
    text = tables.mrtrix_text(bvals, vectors)
    place %= len(text)
    with pytest.raises(NSHTError):
        tables.parse_mrtrix(text[:place] + character + text[place:])


@settings(max_examples=300)
@given(st.binary() | st.text('0123456789.,;-+e \t\n#"naNifx').map(str.encode))
def test_any_bytes_give_a_table_or_our_error(content):
    text = decode_text(content)
    with contextlib.suppress(NSHTError):
        assert tables.parse_bvals(text).ndim == 1
    with contextlib.suppress(NSHTError):
        assert tables.parse_bvecs(text).shape[1] == 3
    with contextlib.suppress(NSHTError):
        bvals, vectors = tables.parse_mrtrix(text)
        assert vectors.shape == (len(bvals), 3)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("0,1000,2000", [[0, 1000, 2000]]),
        ("0\n999,5\n1000\n", [[0], [999.5], [1000]]),
        ("0,5 \u22120,25 1", [[0.5, -0.25, 1]]),
        ("2\n1 0 0\n0 1 0\n", [[1, 0, 0], [0, 1, 0]]),
        ("[[1, 0, 0],\n [0, 1, 0]]", [[1, 0, 0], [0, 1, 0]]),
        ("(1,0,0)\n(0, 0.6, 0.8)", [[1, 0, 0], [0, 0.6, 0.8]]),
        ("sep=;\n1\u00a0;2;;\n;;;\n", [[1, 2]]),
        ("nan -nan n/a\n1 2 3", [[np.nan] * 3, [1, 2, 3]]),
    ],
)
def test_spellings(text, numbers):
    np.testing.assert_array_equal(parse_numbers(text), numbers)


def test_a_title_row_gives_the_order_of_columns():
    bvals, vectors = tables.parse_mrtrix("b,z,y,x\n0,0,0,0\n1000,0.6,0,0.8\n")
    assert bvals.tolist() == [0, 1000] and vectors[1].tolist() == [0.8, 0, 0.6]
    assert tables.parse_bvecs("n gy gx gz\n1 0 0 0\n2 1 0 0\n")[1].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (tables.parse_bvals, "0 700 1,200 2,800", "thousands separators"),
        (tables.parse_bvals, "0 700 1.200 2.800", "thousands separators"),
        (tables.parse_bvals, "0 1 0\n0 0 1\n1 0 0", "exchanged"),
        (tables.parse_bvals, "# nothing", "no rows of numbers"),
        (tables.parse_bvals, "0 1000 1O00", "line 1: '1O00' is not a number"),
        (tables.parse_bvecs, "0;1;0\n0;(0,6);0,8", "'.0.6.' is not a number"),
        (tables.parse_bvals, "0,1000,#N/A", "'#N/A' is not a number"),
        (tables.parse_bvals, "0,,1000", "a cell is empty"),
        (tables.parse_bvecs, "0 1 0 0\n0 0 1\n0 0 0 1", "line 2 has 3 numbers"),
        (tables.parse_bvecs, "0 0 0 0\n1 0 0 1000", "--grad"),
        (tables.parse_mrtrix, "0 0 0 0\n1000 1 0 0", "order x y z b"),
        (tables.parse_mrtrix, "0 0 0\n1 0 0", "--bval"),
    ],
)
def test_faults_are_named(parse, text, message):
    with pytest.raises(NSHTError, match=message):
        parse(text)


def test_a_binary_file_is_not_text(small):
    with pytest.raises(NSHTError, match="not a text file"):
        read_text(small.path)


def test_mrtrix_reads_our_text_to_the_same_world_table(small, mrtrix):
    bval, bvec = small.folder / "ours.bval", small.folder / "ours.bvec"
    texts = tables.fsl_text(small.bvals, tables.world_to_fsl(small.world, small.affine))
    bval.write_text(texts[0])
    bvec.write_text(texts[1])
    printed = mrtrix("mrinfo", small.path, "-fslgrad", bvec, bval, "-dwgrad")
    np.testing.assert_allclose(parse_numbers(printed), np.c_[small.world, small.bvals], atol=1e-4)


@pytest.mark.parametrize(("titles", "first"), [(",z,y,x", 0), ('"z","y","x"', 1)])
def test_row_numbers_from_pandas_and_r_are_dropped(small, titles, first):
    rows = (f"{n},{z},{y},{x}" for n, (x, y, z) in enumerate(small.bvecs, first))
    np.testing.assert_allclose(tables.parse_bvecs("\n".join([titles, *rows])), small.bvecs)
