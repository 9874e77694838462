import numpy as np
import pytest

from nsht import NSHTError, Protocol, load_protocol, load_scan, save_protocol


def exported(small, format, file="", name="Study"):
    protocol = Protocol(load_scan(small.path).gradients, name)
    return save_protocol(protocol, small.folder / file, format)[0]


@pytest.mark.parametrize("format", ["siemens", "ge", "philips", "camino", "nrrd", "csv", "json"])
def test_another_formats_table_is_refused_until_it_is_converted(small, format):
    path = exported(small, format)
    with pytest.raises(NSHTError, match="nsht protocol --from"):
        load_scan(small.path, grad=path)
    [converted] = save_protocol(load_protocol(path), small.folder / "converted.b")
    scan = load_scan(small.path, grad=converted)
    small.assert_same(scan)
    assert not scan.warnings


@pytest.mark.parametrize("title", ["My_vectors", "L,P,S,b", "# in LPS"])
def test_a_title_that_suggests_lps_gets_a_warning_whose_fix_works(small, title):
    path = small.folder / "table.txt"
    np.savetxt(path, np.c_[small.world * [-1, -1, 1], small.bvals], header=title, comments="")
    [warning] = load_scan(small.path, grad=path).warnings
    small.assert_same(load_scan(small.path, grad=path, fix_table=warning.split()[-1].rstrip(".")))


@pytest.mark.parametrize("file", ["table.dat", "table.csv", "table.scheme"])
def test_a_plain_table_may_have_any_suffix(small, file):
    np.savetxt(small.folder / file, np.c_[small.world, small.bvals], header="x y z b", comments="")
    small.assert_same(load_scan(small.path, grad=small.folder / file))


@pytest.mark.parametrize("format", ["ge", "philips", "mrtrix", "csv"])
def test_a_protocols_name_does_not_decide_its_format(small, format):
    table = load_protocol(exported(small, format, "table.txt", "format version")).gradients
    np.testing.assert_allclose(table.directions[1:], small.world[1:], atol=1e-5)
