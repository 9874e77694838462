"""What the CMake files would package, checked without a Slicer build tree."""

import re
from pathlib import Path

import nsht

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


def test_the_addresses_are_plain_strings_as_the_extensions_index_needs():
    text = (ROOT / "CMakeLists.txt").read_text()
    for name in "HOMEPAGE", "ICONURL", "SCREENSHOTURLS":
        assert re.search(rf'^set\(EXTENSION_{name} "[^"]*"\)$', text, re.M)


def test_the_citation_names_this_version():
    assert f"\nversion: {nsht.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
