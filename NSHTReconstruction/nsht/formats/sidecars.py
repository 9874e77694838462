"""Finding the gradient files that belong to an image."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from nsht.errors import NSHTError
from nsht.formats.text import read_text
from nsht.messages import Remedy

_IMAGE_SUFFIX = re.compile(r"\.(nii|hdr|img|nrrd|nhdr|mif|mih)(\.gz)?$", re.I)
_ENDINGS = {
    "bval": r"[._]bvals?(\.(txt|csv|tsv))?",
    "bvec": r"[._]bvecs?(\.(txt|csv|tsv))?|\.eddy_rotated_bvecs",
    "grad": r"\.b|\.grad",
}
# Dataset, subject, session, dwi.
_BIDS_DEPTH = 4
_DESCRIPTION = "dataset_description.json"


def image_stem(path: Path) -> str:
    """The file's name without its image suffix, such as .nii.gz."""
    return _IMAGE_SUFFIX.sub("", path.name)


def find_own(image: Path, kind: str) -> Path | None:
    """The "bval", "bvec" or "grad" file that bears the image's name."""
    names = "|".join(re.escape(_folded(name)) for name in (image_stem(image), image.name))
    return _only(_matching(image.parent, f"({names})({_ENDINGS[kind]})"), image, kind)


def find_nifti(path: Path) -> Path | None:
    """The NIfTI image that bears the same name as another image."""
    name = re.escape(_folded(image_stem(path)))
    return next(iter(_matching(path.parent, rf"{name}\.nii(\.gz)?")), None)


def find_description(image: Path) -> list[Path]:
    """The dataset_description.json of the BIDS dataset that holds the image, if there is one."""
    folders = list(image.absolute().parents)[:_BIDS_DEPTH]
    return [file for folder in folders if (file := folder / _DESCRIPTION).exists()][:1]


def find_inherited(image: Path, kind: str) -> Path | None:
    """The nearest "bval" or "bvec" file that applies to the image by BIDS's inheritance rule."""
    for fitting in _applicable(image, kind):
        closest = max(fitting.values())
        return _only([path for path in fitting if fitting[path] == closest], image, kind)
    return None


def find_details(image: Path) -> list[Path]:
    """The JSON files that describe the image, from the most general to its own."""
    levels = [sorted(fitting, key=fitting.__getitem__) for fitting in _applicable(image, "json")]
    own = _matching(image.parent, rf"{re.escape(_folded(image_stem(image)))}\.json")
    return list(dict.fromkeys(path for paths in (*reversed(levels), own) for path in paths))


def _applicable(image: Path, ending: str) -> Iterator[dict[Path, int]]:
    """Folder by folder upwards, the files that a BIDS image inherits, and their entities' count."""
    *entities, suffix = _folded(image_stem(image)).split("_")
    if suffix != "dwi" or not entities or not entities[0].startswith("sub-"):
        return
    # Links are not followed: in a DataLad dataset they lead out of the BIDS tree.
    folders = list(image.absolute().parents)
    root = next((file.parent for file in find_description(image)), folders[0])
    for folder in folders[: folders.index(root) + 1]:
        named = {
            path: set(_folded(path.name).split("_")[:-1])
            for path in _matching(folder, rf"(.*_)?dwi\.{ending}")
        }
        if fitting := {path: len(own) for path, own in named.items() if own <= set(entities)}:
            yield fitting


def find_shared(image: Path, kind: str) -> Path | None:
    """A file called just bvals or bvecs, as in FSL's and the Human Connectome Project's folders."""
    return _only(_matching(image.parent, rf"{kind}s?(\.txt)?"), image, kind)


def find_all(image: Path, *, tables: bool) -> list[Path]:
    """An image's JSON files and, if wanted, every table of its name, whether in use or not."""
    names = "|".join(re.escape(_folded(name)) for name in (image_stem(image), image.name))
    own = _matching(image.parent, f"({names})({'|'.join(_ENDINGS.values())})") if tables else []
    return [*find_details(image), *own]


def _folded(name: str) -> str:
    # macOS stores accents apart from their letters.
    return unicodedata.normalize("NFC", name).casefold()


def _matching(folder: Path, pattern: str) -> list[Path]:
    with suppress(OSError):
        return sorted(p for p in folder.iterdir() if re.fullmatch(pattern, _folded(p.name)))
    return []


def _only(found: list[Path], image: Path, kind: str) -> Path | None:
    exact = [path for path in found if path.name.startswith(image_stem(image))]
    found = exact or found
    if len(found) > 1 and len({tuple(read_text(path).split()) for path in found}) > 1:
        raise NSHTError(
            f"{' and '.join(path.name for path in found)} differ, and either could belong to "
            f"{image.name}. To choose, ",
            Remedy(kind),
            ".",
        )
    return found[0] if found else None
