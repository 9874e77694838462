"""The flips and swaps of its axes that a gradient table may have suffered, and undoing one."""

import itertools
from dataclasses import replace

import numpy as np

from nsht.arrays import Array
from nsht.bases.conventions import fsl_frame
from nsht.errors import NSHTError
from nsht.sampling.gradients import GradientTable
from nsht.scan.scan import Scan

WORLD = "world-"
_ORDERS = {
    "": (0, 1, 2),
    "swap-xy": (1, 0, 2),
    "swap-xz": (2, 1, 0),
    "swap-yz": (0, 2, 1),
    "order-yzx": (1, 2, 0),
    "order-zxy": (2, 0, 1),
}
# Negating two axes is the same as negating the third, since a direction equals its opposite.
_FLIPS = {"": (1, 1, 1), "flip-x": (-1, 1, 1), "flip-y": (1, -1, 1), "flip-z": (1, 1, -1)}
FIXES = {
    ",".join(filter(None, (order, flip))): np.diag(_FLIPS[flip]) @ np.eye(3)[list(_ORDERS[order])]
    for order, flip in itertools.product(_ORDERS, _FLIPS)
    if order or flip
}


def apply_table_fix(scan: Scan, name: str) -> Scan:
    """The scan with its directions flipped or swapped; a warning records it."""
    check_fix_name(name)
    directions = scan.gradients.directions @ fix_matrix(name, fsl_frame(scan.affine)).T
    note = f"As asked, the gradient table was used with {in_words(name)} ({name})."
    table = GradientTable(scan.gradients.bvals, directions)
    return replace(scan, gradients=table, warnings=(*scan.warnings, note))


def check_fix_name(name: str | None) -> None:
    if name is not None and name.removeprefix(WORLD) not in FIXES:
        steps = ", ".join(filter(None, [*_FLIPS, *_ORDERS]))
        raise NSHTError(
            f"{name!r} is not a table fix. Give one of {steps}, or a swap or order and then a "
            f"flip, as in swap-xy,flip-x. For world axes, begin with {WORLD}."
        )


def fix_matrix(name: str, image_frame: Array) -> Array:
    """What a fix does to world vectors. Its x, y and z are a .bvec's rows, or else R, A and S."""
    frame = np.eye(3) if name.startswith(WORLD) else image_frame
    return frame @ FIXES[name.removeprefix(WORLD)] @ frame.T


def in_words(name: str) -> str:
    steps = []
    for step in name.removeprefix(WORLD).split(","):
        action, axes = step.split("-")
        wording = {
            "flip": f"{axes} negated",
            "swap": f"{' and '.join(axes)} exchanged",
            "order": f"the components in the order {', '.join(axes)}",
        }
        steps.append(wording[action])
    frame = "world" if name.startswith(WORLD) else "image"
    return f"{' and then '.join(steps)}, in {frame} axes"
