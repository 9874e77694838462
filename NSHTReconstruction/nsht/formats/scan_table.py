"""Finding a scan's gradient table, and noticing another that says otherwise."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nsht.arrays import Array
from nsht.bases.conventions import voxel_frame
from nsht.errors import NSHTError
from nsht.formats import sidecars
from nsht.formats.acquisition import read_details
from nsht.formats.opening import PathLike
from nsht.formats.tables import fsl_to_world, parse_bvals, parse_bvecs, world_to_fsl
from nsht.formats.text import read_text
from nsht.formats.voxels import StoredImage
from nsht.messages import Message, Remedy
from nsht.sampling.directions import axis_angles
from nsht.sampling.gradients import HIGHEST_BASELINE_B
from nsht.scan.b_values import true_bvals

# Vectors rounded to two decimals differ by up to half of this, and their b by up to 2%.
_SAME_DEGREES, _SAME_B_SHARE = 1.0, 0.05
_QSIPREP = "This is QSIPrep's output, whose .bvec file is in plain voxel axes and not in FSL's. {}"


class _Table(NamedTuple):
    """b-values and vectors in world RAS, what to call their source, and how to choose it."""

    bvals: Array
    vectors: Array
    source: str
    option: str | None


def with_table(
    image: StoredImage,
    path: Path,
    bval: PathLike | None,
    bvec: PathLike | None,
    grad: PathLike | None,
) -> StoredImage:
    """The image at ``path`` with the table that was named, or else the one that is found."""
    notes = list(image.warnings)
    named = any(file is not None for file in (bval, bvec, grad))
    if image.table is not None and not named:
        table = _Table(*image.table, "the image's header", None)
    else:
        if grad is None:
            bval, bvec, grad = _found(path, bval, bvec, notes)
        table = _world(image, path, Path(grad), notes) if grad else _fsl(image, path, bval, bvec)
    # A cohort names each scan's own files, which is no choice of the user's.
    own = bvec is not None and Path(bvec).name.startswith(sidecars.image_stem(path))
    rivals = list(_beside(image, path, used=(bval, bvec, grad))) if own or not named else []
    if table.option == "bval" and own and _is_qsipreps(path, image, table, rivals):
        table, rivals = _as_qsiprep_means(image, table, rivals, notes), []
    for rival in rivals:
        if difference := _difference(table, rival):
            notes.append(
                Message(
                    f"The scan has two gradient tables that disagree: {difference}. That of "
                    f"{table.source} was used. For that of {rival.source}, ",
                    Remedy(str(rival.option)),
                    ".",
                )
            )
    return replace(image, table=(table.bvals, table.vectors), warnings=tuple(notes))


def _found(
    path: Path, bval: PathLike | None, bvec: PathLike | None, notes: list[str]
) -> tuple[PathLike | None, PathLike | None, PathLike | None]:
    for find in (sidecars.find_own, sidecars.find_inherited, sidecars.find_shared):
        if bval and bvec:
            break
        bval, bvec = bval or find(path, "bval"), bvec or find(path, "bvec")
        if find is sidecars.find_own and not (bval or bvec) and (grad := find(path, "grad")):
            return None, None, grad
        # "data" is FSL's own name for the image that goes with them.
        if find is sidecars.find_shared and sidecars.image_stem(path) != "data":
            notes.append(
                Message(
                    "The gradients come from the folder's bvals and bvecs files, which do not bear "
                    "the image's name. If they belong to another scan, ",
                    Remedy("bval"),
                    ".",
                )
            )
    return bval, bvec, None


def _fsl(image: StoredImage, path: Path, bval: PathLike | None, bvec: PathLike | None) -> _Table:
    if not (bval and bvec):
        missing = " and ".join(n for n, found in ((".bval", bval), (".bvec", bvec)) if not found)
        raise NSHTError(
            f"Found no {missing} file for {path}. Put the table beside it under the same name, or ",
            Remedy("bval"),
            ", or ",
            Remedy("grad"),
            ".",
        )
    bvals = parse_bvals(read_text(bval), str(bval))
    vectors = fsl_to_world(parse_bvecs(read_text(bvec), str(bvec)), image.affine)
    _check_count(image, path, bval, len(bvals), "b-values")
    _check_count(image, path, bvec, len(vectors), "vectors")
    return _Table(bvals, vectors, "the .bval and .bvec files", "bval")


def _world(image: StoredImage, path: Path, grad: Path, notes: list[str]) -> _Table:
    from nsht.formats.world_table import read_grad

    bvals, vectors = read_grad(grad, notes)
    _check_count(image, path, grad, len(bvals), "rows")
    return _Table(bvals, vectors, "the MRtrix file beside it", "grad")


def _check_count(image: StoredImage, path: Path, table: PathLike, count: int, what: str) -> None:
    if count != image.data.shape[3]:
        raise NSHTError(
            f"{path} has {image.data.shape[3]} volumes but {table} has {count} {what}. "
            "Check that they belong to the same scan."
        )


def _beside(image: StoredImage, path: Path, used: tuple[PathLike | None, ...]) -> Iterator[_Table]:
    """Every readable table of the image's name and length, but for the files already ``used``."""
    # A .bvec file's axes are those of the NIfTI image of its name.
    if sidecars.find_nifti(path) is None or image.table is None:
        with suppress(NSHTError):
            bval, bvec = (sidecars.find_own(path, kind) for kind in ("bval", "bvec"))
            if (bval, bvec, None) != used:
                yield _fsl(image, path, bval, bvec)
    with suppress(NSHTError):
        if (grad := sidecars.find_own(path, "grad")) and grad not in used:
            yield _world(image, path, grad, [])


def _difference(one: _Table, other: _Table) -> str | None:
    with np.errstate(all="ignore"), suppress(NSHTError):
        first, second = (true_bvals(table.bvals, table.vectors)[0] for table in (one, other))
        weighted = np.maximum(first, second) > HIGHEST_BASELINE_B
        directed = weighted & one.vectors.any(axis=1) & other.vectors.any(axis=1)
        worst = axis_angles(one.vectors[directed], other.vectors[directed]).max(initial=0)
        if worst > _SAME_DEGREES:
            return f"their directions are up to {worst:.0f}° apart"
        if not np.allclose(first[directed], second[directed], rtol=_SAME_B_SHARE):
            return "their b-values differ"
        if (one.vectors.any(axis=1) != other.vectors.any(axis=1))[weighted].any():
            return "they give different volumes a direction"
    return None


def _in_voxel_axes(image: StoredImage, table: _Table) -> _Table:
    listed = world_to_fsl(table.vectors, image.affine)
    return table._replace(vectors=listed @ voxel_frame(image.affine).T)


def _is_qsipreps(path: Path, image: StoredImage, table: _Table, rivals: list[_Table]) -> bool:
    """Its .b file tells, even of a file that was copied out of its dataset; else the dataset."""
    if not sidecars.image_stem(path).endswith("desc-preproc_dwi"):
        return False
    if world := next((rival for rival in rivals if rival.option == "grad"), None):
        return bool(_difference(table, world)) and not _difference(
            _in_voxel_axes(image, table), world
        )
    details = read_details(sidecars.find_description(path))
    makers = details.get("GeneratedBy") or [details.get("PipelineDescription")]
    maker = makers[0] if isinstance(makers, list) else None
    return isinstance(maker, dict) and str(maker.get("Name")).lower() == "qsiprep"


def _as_qsiprep_means(
    image: StoredImage, table: _Table, rivals: list[_Table], notes: list[str]
) -> _Table:
    world = next((rival for rival in rivals if rival.option == "grad"), None)
    notes.append(_QSIPREP.format("Its .b file was used." if world else "It was read that way."))
    return world or _in_voxel_axes(image, table)
