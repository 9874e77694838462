"""What the CMake files would package, checked without a Slicer build tree."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODULE = ROOT / "NSHTReconstruction"


def test_every_kind_of_file_in_the_package_is_installed():
    listed = set(re.findall(r"nsht/\*(\.\w+)", (MODULE / "CMakeLists.txt").read_text()))
    found = {path.suffix for path in (MODULE / "nsht").rglob("[!.]*.*")}
    assert listed == found - {".pyc", ".typed"}


def test_the_package_has_our_licence_and_a_description_that_slicer_keeps_whole():
    values = dict(re.findall(r"set\(EXTENSION_(\w+) (.*)\)", (ROOT / "CMakeLists.txt").read_text()))
    assert "not a medical device" in values["DESCRIPTION"].split(";")[0]
    assert (ROOT / Path(values["LICENSE_FILE"]).name).is_file()
