"""A scan from whatever files it came in."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nsht.arguments import public
from nsht.arrays import Array
from nsht.errors import NSHTError
from nsht.formats import sidecars
from nsht.formats.acquisition import Acquisition, read_details
from nsht.formats.encoding import label_doubts
from nsht.formats.images import read_on_grid, read_stored
from nsht.formats.inputs import note_inputs, remembers_inputs
from nsht.formats.opening import PathLike, reading
from nsht.formats.scan_table import with_table
from nsht.formats.series import Series, join_series
from nsht.formats.voxels import StoredImage
from nsht.messages import Remedy, counted
from nsht.scan.assemble import make_scan
from nsht.scan.scan import Scan
from nsht.scan.table_fix import apply_table_fix, check_fix_name


@public
@remembers_inputs
def load_scan(
    path: PathLike | Sequence[PathLike],
    *,
    bval: PathLike | Sequence[PathLike] | None = None,
    bvec: PathLike | Sequence[PathLike] | None = None,
    grad: PathLike | Sequence[PathLike] | None = None,
    mask: PathLike | None = None,
    sigma_map: PathLike | None = None,
    series: str | int | Sequence[str | int] | None = None,
    fix_table: str | None = None,
    b_scaling: str = "auto",
    zero_vectors: str = "auto",
    baseline_below: float | None = None,
) -> Scan:
    """Read a NIfTI, NRRD or MRtrix image, or a DICOM folder, zip or file, or PAR/REC.

    Args:
        path: The image. Its gradients come from its header, or from files beside it. A list
            names several series of one visit, which are joined in that order at the first's gain.
        bval, bvec: FSL files, where they are not found by name; for several series, one each.
        grad: A table of x y z b in world RAS, in place of those.
        mask, sigma_map: Images on the scan's grid that replace the automatic mask and noise level.
        series: The number or label of a DICOM series, where there are several; or a list of
            those to join.
        fix_table: A flip or swap of the table's axes, as a warning names it.
        b_scaling: Whether b is to be multiplied by the squared vector length: "yes", "no", "auto".
        zero_vectors: What a weighted volume with no direction is: "baseline", "trace", "auto".
        baseline_below: Volumes up to this b in s/mm² are the baselines, where that is above 80.
    """
    if grad is not None and (bval is not None or bvec is not None):
        raise NSHTError("Either ", Remedy("grad"), ", or ", Remedy("bval"), ", not both.")
    check_fix_name(fix_table)
    images = _read_images([Path(each) for each in _listed(path)], _listed(series))
    tables = [
        _one_each(name, _listed(files), len(images))
        for name, files in (("bval", bval), ("bvec", bvec), ("grad", grad))
    ]
    parts = []
    for (source, (name, image)), *files in zip(images, *tables, strict=True):
        parts.append(Series(name, with_table(image, source, *files)))
    grid = (parts[0].image.data.shape[:3], parts[0].image.affine)
    inside = None if mask is None else _read_mask(mask, *grid)
    noise = None if sigma_map is None else _read_sigma_map(sigma_map, *grid)

    def assemble(image: StoredImage) -> Scan:
        assert image.table is not None
        return make_scan(
            image.data,
            image.affine,
            *image.table,
            slope=image.slope,
            intercept=image.intercept,
            warnings=image.warnings,
            mask=inside,
            sigma_map=noise,
            b_scaling=b_scaling,
            zero_vectors=zero_vectors,
            baseline_below=baseline_below,
        )

    scan = assemble(parts[0].image) if len(parts) == 1 else join_series(parts, assemble)
    return scan if fix_table is None else apply_table_fix(scan, fix_table)


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [] if value is None else [value]


def _one_each(option: str, files: list[PathLike], count: int) -> Sequence[PathLike | None]:
    if files and len(files) != count:
        raise NSHTError(
            f"There are {count} series but {counted(len(files), 'table')}. ",
            Remedy(option),
            " once for each series, in their order.",
        )
    return files or [None] * count


def _read_images(paths: list[Path], series: list[str | int]) -> list[tuple[Path, Series]]:
    """Every series that is named, with the path that it came from."""
    if not paths:
        raise NSHTError("Name at least one image.")
    dicom = [path for path in paths if is_scanner_export(path)]
    if series and not dicom:
        raise NSHTError(f"{paths[0]} is one image, not DICOM. Do not ", Remedy("series"), ".")
    images: dict[tuple[Path, str], tuple[Path, Series]] = {}
    for path in paths:
        if path in dicom:
            from nsht.formats.dicom import read_dicom

            note_inputs([path if path.is_dir() else path.parent])
            # Several folders hold a series each, so each takes the number in its own place.
            own = [series[dicom.index(path)]] if len(series) == len(dicom) else series
            found = {f"series {n} of {path}": image for n, image in read_dicom(path, own).items()}
        else:
            found = {str(path): _read_file(path, alone=len(paths) == 1)}
        for name, image in found.items():
            key = (path.resolve(), name.removesuffix(str(path)))
            if key in images:
                raise NSHTError(f"{name} is named twice. Name each series once.")
            images[key] = (path, Series(name, image))
    return list(images.values())


def _read_file(path: Path, alone: bool) -> StoredImage:
    image = read_stored(path, mapped=True)
    note_inputs(sidecars.find_all(path, tables=image.table is None))
    if alone and image.data.ndim != 4:
        raise NSHTError(
            f"{path} is a single volume. A diffusion scan is a 4-D series, one volume a direction."
        )
    details = read_details(sidecars.find_details(path))
    return replace(
        image,
        warnings=(*image.warnings, *label_doubts(str(path), sidecars.image_stem(path), details)),
        # Beside other series, a lone baseline is welcome.
        data=image.data if image.data.ndim == 4 else image.data[..., None],
        acquisition=Acquisition.of(details, image.affine) if details else image.acquisition,
    )


def is_scanner_export(path: Path) -> bool:
    """Whether it is for dcm2niix: a folder, a zip, a DICOM file, or Philips's PAR or REC."""
    if os.path.isdir(path):
        return True
    with reading(path) as stream:
        start = stream.read(132)
    return (
        start.startswith(b"PK") or start[128:] == b"DICM" or path.suffix.lower() in (".par", ".rec")
    )


def _read_mask(path: PathLike, shape: tuple[int, ...], affine: Array) -> Array:
    mask = read_on_grid(path, shape, affine, "mask") > 0
    if not mask.any():
        raise NSHTError(f"The mask {path} is empty. Give one that is above 0 inside the brain.")
    return mask


def _read_sigma_map(path: PathLike, shape: tuple[int, ...], affine: Array) -> Array:
    sigma = read_on_grid(path, shape, affine, "noise map").astype(np.float32)
    if not (np.isfinite(sigma) & (sigma > 0)).any():
        raise NSHTError(f"The noise map {path} is nowhere above 0. Give σ in the scan's units.")
    return sigma
