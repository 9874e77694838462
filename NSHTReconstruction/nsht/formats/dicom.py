"""DICOM folders, zips and files, converted by dcm2niix in a private temporary folder."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from nsht.bases.harmonics import sh_count
from nsht.errors import MissingPackageError, NSHTError, require
from nsht.formats.acquisition import Acquisition, read_details
from nsht.formats.dicom_log import ConversionLog
from nsht.formats.encoding import is_phase, label_doubts
from nsht.formats.images import read_stored
from nsht.formats.tables import fsl_to_world, parse_bvals, parse_bvecs
from nsht.formats.text import read_text
from nsht.formats.voxels import StoredImage
from nsht.formats.zips import is_zip, unpack
from nsht.messages import Message, Remedy
from nsht.sampling.directions import distinct_axes, unit
from nsht.sampling.gradients import HIGHEST_BASELINE_B

# The most that dcm2niix searches.
_DEEPEST = 9


class SeriesChoiceError(NSHTError):
    """There are several diffusion series. ``choices`` are labels that ``series=`` accepts."""

    def __init__(self, message: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.choices = tuple(choices)


def read_dicom(path: Path, series: Sequence[str | int] = ()) -> dict[str, StoredImage]:
    """The one diffusion series, or those chosen, by number. A single file stands for its folder."""
    program = _converter()
    try:
        with tempfile.TemporaryDirectory(prefix="nsht-") as scratch:
            converted = Path(scratch, "converted")
            converted.mkdir()
            folder, depth = _to_convert(path, Path(scratch, "source"))
            log = _convert(program, folder, converted, depth=depth)
            found = _diffusion_series(path, converted, log)
            chosen = [_choose(path, found, each) for each in _listed(series, found)]
            lost = log.lost_series([image.stem for image in converted.glob("*.nii")])
            return {
                image.stem: _read_series(path, image, log, bool(lost and not series))
                for image in chosen
            }
    except OSError as error:
        raise NSHTError(
            f"Cannot convert {path}: {error.strerror or error}. Check that it can be read, and "
            f"that there is room in {tempfile.gettempdir()}."
        ) from error


def _to_convert(path: Path, scratch: Path) -> tuple[Path, int]:
    """The folder that holds what ``path`` stands for, and how deep to search it."""
    if path.is_dir():
        return path, _DEEPEST
    if path.name.upper() == "DICOMDIR":
        return path.parent, _DEEPEST
    if path.suffix.lower() in (".par", ".rec"):
        return _copy_pair(path, scratch), 0
    return (unpack(path, scratch), 1) if is_zip(path) else (path.parent, 0)


def _copy_pair(path: Path, folder: Path) -> Path:
    """A PAR file and its REC apart from their neighbours, which would be converted too."""
    folder.mkdir()
    beside = {file.name.casefold(): file for file in path.parent.iterdir()}
    for suffix in (".PAR", ".REC"):
        if (file := beside.get(path.with_suffix(suffix).name.casefold())) is None:
            raise NSHTError(f"{path} has no {suffix} file of its name. Put both in one folder.")
        shutil.copyfile(file, folder / f"scan{suffix}")
    return folder


def _read_series(path: Path, chosen: Path, log: ConversionLog, another_lost: bool) -> StoredImage:
    image = _read_converted(path, chosen)
    bvals = parse_bvals(read_text(chosen.with_suffix(".bval")))
    bvecs = parse_bvecs(read_text(chosen.with_suffix(".bvec")))
    if image.data.shape[3:] != bvals.shape:
        raise _incomplete(path, chosen.stem)
    notes = log.concerns(chosen.stem, image.data.shape)
    if another_lost:
        notes.append(
            "Another diffusion series is incomplete, damaged or in an unknown compression, and was "
            "left out. Check that the series that was read is the one you want."
        )
    table = (bvals, fsl_to_world(bvecs, image.affine))
    details = read_details([chosen.with_suffix(".json")])
    notes += label_doubts(f"Series {chosen.stem} in {path}", chosen.stem, details)
    acquisition = Acquisition.of(details, image.affine)
    return replace(image, table=table, warnings=(*image.warnings, *notes), acquisition=acquisition)


def _incomplete(path: Path, series: str) -> NSHTError:
    return NSHTError(
        f"The images of series {series} in {path} do not make whole volumes: some are probably "
        "missing. Copy or export the series again."
    )


def _read_converted(path: Path, converted: Path) -> StoredImage:
    try:
        return read_stored(converted)
    except NSHTError as error:
        # The temporary file means nothing to the user, and is gone when the message is read.
        cause = str(error).replace(str(converted), "its NIfTI copy").partition(". ")[0]
        raise NSHTError(
            f"Cannot convert {path}: {cause}. Check that there is room in {tempfile.gettempdir()}."
        ) from error


def _converter() -> str:
    try:
        return str(require("dcm2niix", "dcm2niix", "Reading DICOM").bin)
    except MissingPackageError:
        if installed := shutil.which("dcm2niix"):
            return installed
        raise


def _convert(program: str, source: Path, target: Path, *, depth: int) -> ConversionLog:
    # "-g i" ignores the user's saved defaults; names hold only the series number. The source is
    # given as the working folder, because dcm2niix cannot open every path on Windows.
    options = ["-g", "i", "-z", "n", "-b", "y", "-ba", "y", "-f", "%s", "-d", str(depth)]

    def run(*more: str) -> list[str]:
        done = subprocess.run(
            [program, *options, *more, "-o", str(target), "."],
            cwd=source,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        return [said.decode(errors="replace") for said in (done.stdout, done.stderr)]

    # "-n -1" converts nothing, and "-b n" keeps it from writing descriptions.
    listing, _ = run("-v", "1", "-n", "-1", "-b", "n")
    output, errors = run()
    return ConversionLog(output, errors, listing, Path(program).read_bytes())


def _instead_of(path: Path) -> str:
    """What to name in place of a folder or zip that is no DICOM export."""
    if (path / "report.json").is_file():
        return "It is a result. Name the scan that it was made from."
    if report := min(path.glob("sub-*_report.json"), default=None):
        return f"It holds a cohort's results. Name a scan, or for a result its report, as {report}."
    if (path / "dataset_description.json").is_file():
        return "It is a BIDS dataset. Name one of its scans, or run 'nsht batch' on it."
    return (
        "If the scan is a NIfTI, NRRD or MRtrix file, unpack it if need be and name the file "
        "itself."
    )


def _diffusion_series(path: Path, folder: Path, log: ConversionLog) -> dict[str, Path]:
    """Each converted image that has directions, under a label such as "5: DTI (65 volumes)"."""
    images = sorted(folder.glob("*.nii"), key=lambda image: (len(image.stem), image.stem))
    found = {}
    for image in images:
        if image.with_suffix(".bvec").exists() and image.with_suffix(".bval").exists():
            bvals = parse_bvals(read_text(image.with_suffix(".bval")))
            if _axis_count(image) and bvals.max() > HIGHEST_BASELINE_B:
                found[f"{image.stem}: {_description(image)} ({len(bvals)} volumes)"] = image
    if found:
        return found
    if log.met_cut_file:
        raise NSHTError(f"A DICOM file in {path} is cut short. Copy or export the series again.")
    if log.met_unknown_compression:
        raise NSHTError(
            f"The DICOM images in {path} are compressed in a way that dcm2niix cannot read. Export "
            "them uncompressed, or decompress each file, as with 'gdcmconv -w packed.dcm raw.dcm'."
        )
    if lost := log.lost_series([image.stem for image in images]):
        raise _incomplete(path, lost[0])
    if not images:
        raise NSHTError(f"{path} holds no whole DICOM images. {_instead_of(path)}")
    raise NSHTError(
        f"None of the {len(images)} DICOM series in {path} has diffusion directions. Export "
        "the original diffusion series, not a trace-weighted or derived one, with no file missing "
        "and its private tags kept."
    )


def _axis_count(image: Path) -> int:
    vectors = np.nan_to_num(parse_bvecs(read_text(image.with_suffix(".bvec"))))
    return len(distinct_axes(unit(vectors[vectors.any(axis=1)])))


def _could_show_fibres(image: Path) -> bool:
    """Unlike phases, or a trace-weighted series of three directions."""
    details = read_details([image.with_suffix(".json")])
    return _axis_count(image) >= sh_count(2) and not is_phase(image.stem, details)


def _description(image: Path) -> str:
    details = read_details([image.with_suffix(".json")])
    return str(details.get("SeriesDescription") or details.get("ProtocolName") or "diffusion")


def _listed(series: Sequence[str | int], found: dict[str, Path]) -> list[str | None]:
    """Numbers may come with commas between them, but a label may hold a comma of its own."""
    parts = ([text] if text in found else text.split(",") for text in map(str, series))
    return [part.strip() for several in parts for part in several] or [None]


def _choose(path: Path, found: dict[str, Path], series: str | int | None) -> Path:
    offered = {label: image for label, image in found.items() if _could_show_fibres(image)} or found
    matching = [
        image
        for label, image in (offered if series is None else found).items()
        if series is None or str(series) in (label, image.stem)
    ]
    if len(matching) == 1:
        return matching[0]
    fault = "several diffusion series" if series is None else f"no diffusion series {series!r}"
    raise SeriesChoiceError(
        Message(
            f"{path} holds {fault}. To choose one by number, or several to join, ",
            Remedy("series"),
            f": {'; '.join(offered)}.",
        ),
        list(offered),
    )
