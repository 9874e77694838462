import numpy as np
import pytest

from nsht.formats.images import read_image
from nsht.formats.load_scan import load_scan


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("scan.mif", "-strides 1,2,3,4"),
        ("scan.mif", "-strides -3,4,-2,1 -datatype float64be"),
        ("scan.mif.gz", "-strides 2,-1,4,-3 -datatype uint16be"),
        ("scan.mih", "-strides -2,-3,1,4 -datatype int32 -scaling -10,0.5"),
    ],
)
def test_mrtrix_images_give_the_same_scan(small, mrtrix, name, options):
    table = ["-fslgrad", small.folder / "dwi.bvec", small.folder / "dwi.bval"]
    path, bvec, bval = (small.folder / file for file in (name, "theirs.bvec", "theirs.bval"))
    mrtrix("mrconvert", small.path, path, *table, *options.split())
    small.assert_same(load_scan(path))
    mrtrix("mrinfo", path, "-export_grad_fsl", bvec, bval)
    small.assert_same(load_scan(path, bval=bval, bvec=bvec))


def test_a_mask_of_bits(small, mrtrix):
    mrtrix("mrcalc", small.path, 990, "-gt", small.folder / "bits.mif", "-datatype", "bit")
    np.testing.assert_array_equal(read_image(small.folder / "bits.mif").data, small.data > 990)
