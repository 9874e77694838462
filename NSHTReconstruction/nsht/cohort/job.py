"""One scan's work, in a form that can be sent to another process or machine."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nsht.cohort.dataset import BidsScan
from nsht.cohort.masks import find_mask
from nsht.errors import NSHTError
from nsht.formats.images import read_image
from nsht.reconstruction.settings import Settings
from nsht.scan.table_fix import check_fix_name

# The role of a mask that was found beside its scan, and not asked for.
OWN_MASK = "brain mask"


@dataclass(frozen=True)
class Recipe:
    """What all scans share. ``files`` and ``reading`` are further keywords of ``load_scan``.

    The mask may also be a folder, laid out like the dataset, that has one for each scan.
    """

    settings: Settings = field(default_factory=Settings)
    files: dict[str, Path] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    compress: bool = True

    def check(self) -> None:
        """Refuse once what would fail every scan in turn."""
        check_fix_name(self.reading.get("fix_table"))
        for role, path in self.files.items():
            if not (role == "mask" and path.is_dir()):
                read_image(path)


@dataclass(frozen=True)
class Job:
    """``source`` is to be reconstructed into the derivative dataset ``output``."""

    source: BidsScan
    output: Path
    recipe: Recipe
    threads: int = 1

    def files(self) -> dict[str, Path]:
        """Every input by its role, such as "bval", or "series 2 bval" for a later series."""
        series = {
            role if number == 1 else f"series {number} {role}": path
            for number, files in enumerate(self.source.series(), 1)
            for role, path in files.items()
        }
        return series | self._shared_files()

    def load_options(self) -> dict[str, Any]:
        """The keywords of ``load_scan``."""
        series = self.source.series()
        shared = {"mask" if k == OWN_MASK else k: v for k, v in self._shared_files().items()}
        lists = {role: [each[role] for each in series] for role in series[0]}
        return {**lists, **shared, **self.recipe.reading}

    def _shared_files(self) -> dict[str, Path]:
        """Those that hold for all of the scan's series."""
        files, masks = dict(self.recipe.files), self.recipe.files.get("mask")
        if masks is None and self.recipe.settings.mask == "auto":
            if own := find_mask(self.source, self.source.root):
                files[OWN_MASK] = own
        elif masks is not None and masks.is_dir():
            if not (own := find_mask(self.source, masks)):
                expected = self.source.folder / f"{self.source.name}_desc-brain_mask.nii.gz"
                raise NSHTError(f"The folder of masks has none for this scan, such as {expected}.")
            files["mask"] = own
        return files
