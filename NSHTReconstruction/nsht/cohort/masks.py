"""The brain mask that belongs to a scan, by the entities in their names."""

import re
from pathlib import Path

from nsht.cohort.dataset import BidsScan
from nsht.errors import NSHTError

_MASK = re.compile(r"(sub-.+)_mask\.nii(\.gz)?", re.DOTALL)
# These say what a mask outlines. One that says nothing is taken to be of the brain.
_CONTENT = ("desc", "label")
# A mask that differs from the scan in these, if only by lacking one, is on another grid.
_GRID = ("space", "res")


def find_mask(scan: BidsScan, root: Path) -> Path | None:
    """The most specific brain mask in the scan's own folder below ``root``, if there is one."""
    wanted = _entities(scan.parts[0] if scan.parts else scan.name)
    ranks = {}
    for path in sorted((root / scan.folder).glob("sub-*")):
        if match := _MASK.fullmatch(path.name):
            own = _entities(match[1])
            content = {own.pop(key) for key in _CONTENT if key in own}
            same_grid = all(own.get(key) == wanted.get(key) for key in _GRID)
            if content <= {"brain"} and same_grid and own.items() <= wanted.items():
                ranks[path] = (len(own), len(content))
    best = [path for path, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        raise NSHTError(f"Either {best[0].name} or {best[1].name} could be its mask. Remove one.")
    return best[0] if best else None


def _entities(name: str) -> dict[str, str]:
    return {key: label for key, _, label in (part.partition("-") for part in name.split("_"))}
