"""The diffusion scans of a BIDS dataset, and the gradient tables that they inherit."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from nsht.cohort.multipart import common_name, joinable
from nsht.errors import NSHTError
from nsht.formats.sidecars import find_inherited, find_own

_IMAGE = re.compile(r"(sub-.+)_dwi\.nii(\.gz)?", re.DOTALL)
_NOT_MAGNITUDE = {"part-phase", "part-real", "part-imag"}


@dataclass(frozen=True)
class BidsScan:
    """One scan: ``folder`` is relative to ``root``, and ``name`` is all before "_dwi.nii".

    A scan of several series has their names as ``parts``, and is itself named for what those have
    in common. ``warnings`` say why a series was kept apart from others.
    """

    root: Path
    folder: Path
    name: str
    parts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def subject(self) -> str:
        return self.folder.parts[0]

    def series(self) -> list[dict[str, Path]]:
        """Each series' ``path``, ``bval`` and ``bvec``, as ``load_scan`` names them."""
        return [replace(self, name=name).files() for name in self.parts or [self.name]]

    def files(self) -> dict[str, Path]:
        """Those files, of a scan that has one series."""
        files = {"path": self.image()}
        for kind in ("bval", "bvec"):
            table = find_own(files["path"], kind) or find_inherited(files["path"], kind)
            if table is None:
                raise NSHTError(
                    f"No .{kind} file applies to this scan. Put {self.name}_dwi.{kind} beside it, "
                    f"or dwi.{kind} beside dataset_description.json."
                )
            files[kind] = table
        return files

    def image(self) -> Path:
        names = (self.root / self.folder / f"{self.name}_dwi.nii{end}" for end in (".gz", ""))
        found = [path for path in names if path.exists()]
        if len(found) == 2:
            raise NSHTError(f"Both {found[0].name} and {found[1].name} exist. Remove one.")
        if not found:
            raise NSHTError(
                f"The image of {self.name} is a link to nothing. "
                "In a DataLad dataset, fetch it with 'datalad get'."
            )
        return found[0]


def find_scans(root: Path) -> list[BidsScan]:
    """Every magnitude scan in sub-*/dwi and sub-*/ses-*/dwi, in the order people count."""
    if not root.is_dir():
        raise NSHTError(f"{root} is not a folder. Name the top of a BIDS dataset.")
    sources = {
        BidsScan(root, folder.relative_to(root), match[1]): path
        for folder in (*root.glob("sub-*/dwi"), *root.glob("sub-*/ses-*/dwi"))
        for path in folder.glob("*")
        if (match := _IMAGE.fullmatch(path.name)) and _NOT_MAGNITUDE.isdisjoint(match[1].split("_"))
    }
    if not sources:
        raise NSHTError(
            f"{root} holds no sub-*/[ses-*/]dwi/sub-*_dwi.nii[.gz]. Name the top of a BIDS dataset."
        )
    folders: dict[Path, dict[str, Path]] = defaultdict(dict)
    for source in sorted(sources, key=_counting_order):
        folders[source.folder][source.name] = sources[source]
    scans = (scan for folder, images in folders.items() for scan in _scans_of(root, folder, images))
    return sorted(scans, key=_counting_order)


def _scans_of(root: Path, folder: Path, images: dict[str, Path]) -> list[BidsScan]:
    groups = joinable(images)
    uses = Counter([*images, *(common_name(names) for names in groups if len(names) > 1)])
    scans = []
    for names, warnings in groups.items():
        name = common_name(names) if uses[common_name(names)] == 1 else names[0]
        scans.append(BidsScan(root, folder, name, names if len(names) > 1 else (), warnings))
    return scans


def of_participants(sources: Sequence[BidsScan], labels: Sequence[str]) -> list[BidsScan]:
    """The scans of these participants, named with or without "sub-"; all, if none is named."""
    wanted = {f"sub-{label.removeprefix('sub-')}" for label in labels}
    if absent := sorted(wanted - {source.subject for source in sources}):
        raise NSHTError(f"The dataset has no diffusion scan of {', '.join(absent)}.")
    return [source for source in sources if not wanted or source.subject in wanted]


def _counting_order(source: BidsScan) -> tuple[str, str]:
    path = (source.folder / source.name).as_posix()
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path), path
