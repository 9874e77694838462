"""The BIDS-style names of a scan's derivatives."""

from collections.abc import Iterable
from pathlib import Path

from nsht.cohort.job import Job
from nsht.reconstruction.outputs import OUTPUTS

PLANES = ("axial", "coronal")
# The standard has no names for these yet.
UNOFFICIAL = (
    "*_dwimap.nii",
    "*_dwimap.nii.gz",
    "*_glyphs.jpg",
    "*_response.txt",
    "*_report.json",
    "*_failure.json",
)


def report_path(job: Job) -> Path:
    return _named(job, "report.json")


def failure_path(job: Job) -> Path:
    return _named(job, "failure.json")


def response_path(job: Job) -> Path:
    return _named(job, "response.txt")


def map_path(job: Job, label: str, compress: bool) -> Path:
    return _named(job, "dwimap.nii.gz" if compress else "dwimap.nii", param=label)


def picture_path(job: Job, plane: str) -> Path:
    return _named(job, "glyphs.jpg", desc=plane)


def possible_maps(job: Job) -> Iterable[Path]:
    labels = {output.bids_label({"zeta": z}) for output in OUTPUTS.values() for z in (None, 1)}
    return [map_path(job, label, compress) for label in labels for compress in (True, False)]


def possible_pictures(job: Job) -> Iterable[Path]:
    """With version 0.1's, which repeated the entity of a scan that had a description."""
    earlier = (f"{job.source.name}_model-nsht_desc-{plane}_glyphs.jpg" for plane in PLANES)
    return [*(picture_path(job, p) for p in PLANES), *map(report_path(job).with_name, earlier)]


def _named(job: Job, ending: str, **entities: str) -> Path:
    """An entity that the scan has already is extended: desc-preproc becomes desc-preprocAxial."""
    parts = job.source.name.split("_")
    for key, label in {"model": "nsht", **entities}.items():
        own = next((part for part in parts if part.startswith(f"{key}-")), None)
        parts = [part for part in parts if part != own]
        parts.append(own + label.capitalize() if own else f"{key}-{label}")
    return job.output / job.source.folder / "_".join([*parts, ending])
