"""One DICOM series as a database lists it: whether it is a diffusion scan, and reading it."""

import random
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from nsht.errors import MissingPackageError, NSHTError
from nsht.formats.load_scan import load_scan
from nsht.scan.scan import Scan

# Where each maker's classic files keep the direction, as dcm2niix's notes on them describe.
_MAKERS_TAGS = {
    "SIEMENS": (0x0019100E,),
    "GE": (0x001910BB, 0x001910BC, 0x001910BD),
    "PHILIPS": (0x200510B0, 0x200510B1, 0x200510B2),
    "UIH": (0x00651037,),
}
_STANDARD_TAG, _SIEMENS_CSA, _COMMENTS = 0x00189089, 0x00291010, 0x00204000
_IN_CSA = re.compile(rb"DiffusionGradientDirection\0.{57}(.{0,120})", re.S)
_IN_CANON_COMMENT = re.compile(r"b=\d+\(.*\)")
# A trace scan has three directions and a zero, and is better off as a plain volume.
_FEWEST_VALUES = 5
# So many files all but surely show five of a six-direction scan's seven values.
_MOST_FILES, _FILES_WITHOUT_SIGN = 48, 12


def is_diffusion_series(files: Sequence[str]) -> bool:
    """Whether the series has more gradient directions than a trace scan, by a few headers."""
    import pydicom

    seen: set[str] = set()
    sample = random.Random(0).sample(sorted(files), min(len(files), _MOST_FILES))
    for count, file in enumerate(sample, 1):
        try:
            header = pydicom.dcmread(file, stop_before_pixels=True)
            if header.get("Modality") != "MR":
                return False
            seen.update(filter(None, _directions(header)))
        except Exception:
            # pydicom has no one error for a damaged file. Loading will name the damage.
            continue
        if len(seen) >= _FEWEST_VALUES:
            return True
        if not seen and count >= _FILES_WITHOUT_SIGN:
            break
    return False


def _directions(header: Any) -> Iterator[str]:
    """Text that differs between directions. Their values are dcm2niix's business."""
    for frame in header.get("PerFrameFunctionalGroupsSequence") or ():
        for diffusion in frame.get("MRDiffusionSequence") or ():
            for gradient in diffusion.get("DiffusionGradientDirectionSequence") or ():
                yield _text(gradient, (_STANDARD_TAG,))
    maker = str(header.get("Manufacturer", "")).upper()
    private = next((tags for name, tags in _MAKERS_TAGS.items() if maker.startswith(name)), ())
    comment = _IN_CANON_COMMENT.search(_text(header, (_COMMENTS,)))
    yield (
        _text(header, (_STANDARD_TAG,))
        or _text(header, private)
        or (comment[0] if comment else _from_csa(header))
    )


def _text(header: Any, tags: tuple[int, ...]) -> str:
    return " ".join(str(header[tag].value) for tag in tags if tag in header)


def _from_csa(header: Any) -> str:
    content = header[_SIEMENS_CSA].value if _SIEMENS_CSA in header else None
    found = _IN_CSA.search(content) if isinstance(content, bytes) else None
    return b" ".join(re.findall(rb"-?[01]\.\d{4,}", found[1])).decode() if found else ""


def read_series(files: Sequence[str]) -> Scan:
    """The scan in just these files. Their folders may hold other series, and other patients."""
    with tempfile.TemporaryDirectory(prefix="nsht-") as folder:
        for number, file in enumerate(files):
            try:
                shutil.copyfile(file, Path(folder, f"{number}.dcm"))
            except OSError as error:
                raise NSHTError(
                    f"Cannot copy {file} for conversion: {error.strerror}. Check that it is "
                    f"still there, and that there is room in {tempfile.gettempdir()}."
                ) from error
        try:
            return replace(load_scan(folder), inputs=frozenset(map(Path, files)))
        except MissingPackageError:
            raise
        except NSHTError as error:
            # The temporary folder means nothing to the user.
            raise NSHTError(str(error).replace(folder, "the selection")) from error
