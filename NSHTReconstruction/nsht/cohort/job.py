"""One scan's work, in a form that can be sent to another process or machine."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nsht.cohort.dataset import BidsScan
from nsht.errors import NSHTError
from nsht.formats.images import read_image
from nsht.reconstruction.settings import Settings
from nsht.scan.table_fix import check_fix_name

_LARGEST_HASHED = 1 << 20


@dataclass(frozen=True)
class Recipe:
    """What all scans share. ``files`` and ``reading`` are further keywords of ``load_scan``."""

    settings: Settings = field(default_factory=Settings)
    files: dict[str, Path] = field(default_factory=dict)
    reading: dict[str, str | None] = field(default_factory=dict)
    compress: bool = True

    def check(self) -> None:
        """Refuse once what would fail every scan in turn."""
        check_fix_name(self.reading.get("fix_table"))
        for path in self.files.values():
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
        return series | self.recipe.files

    def fingerprint(self) -> dict[str, Any]:
        """All that decides the result, as it comes back from JSON."""
        options = {
            **self.recipe.settings.to_dict(),
            **self.recipe.reading,
            "compress": self.recipe.compress,
        }
        inputs = {role: _stamp(path) for role, path in self.files().items()}
        return {"options": json.loads(json.dumps(options)), "inputs": inputs}


def _stamp(path: Path) -> str:
    """A small file's content, or a large one's size and date: a resume must not read the cohort."""
    try:
        status = path.stat()
        if status.st_size > _LARGEST_HASHED or not path.is_file():
            return f"{status.st_size} bytes, modified {int(status.st_mtime)}"
        return f"sha256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
    except OSError as error:
        raise NSHTError(f"Cannot read {path}: {error.strerror}.") from error
