"""What dcm2niix says of a folder. Its words can hold names and paths, so we use our own."""

import re
from dataclasses import dataclass

import numpy as np

from nsht.sampling.gradients import HIGHEST_BASELINE_B

# All that is said about a series comes before this line.
_SERIES_END = re.compile(r"^Convert \d+ DICOM as .*[/\\](.+) \([\dx]+\)\s*$", re.M)
_LISTED_FILE = re.compile(r"^ acq \S+ img (\d+) ser (\d+) dim .*(?:\n DWI bxyz (\d+))?", re.M)
_UNEVEN = re.compile(
    "missing images|interslice distance varies|slice positions repeated|slices skipped", re.I
)
_UNSURE = re.compile(
    r"(check|validate)[^\n]*(vectors|bvec|gradient)|gradient directions only tested", re.I
)


@dataclass(frozen=True)
class ConversionLog:
    """The conversion's ``output`` and ``errors``, and the verbose ``listing`` of every file."""

    output: str
    errors: str
    listing: str

    @property
    def met_cut_file(self) -> bool:
        return "not large enough to store image data" in self.output + self.errors

    def lost_series(self, converted: list[str]) -> list[str]:
        """The numbers of the diffusion series that have files, but gave no image."""
        files = _LISTED_FILE.findall(self.listing)
        weighted = {series for _, series, b in files if int(b or 0) > HIGHEST_BASELINE_B}
        return sorted(weighted - set(map(_number, converted)), key=int)

    def concerns(self, name: str, shape: tuple[int, ...]) -> list[str]:
        """Warnings about one converted image. A localiser beside it always has uneven slices."""
        *parts, _ = _SERIES_END.split(self.output)
        said = dict(zip(parts[1::2], parts[::2], strict=True)).get(name, self.output) + self.errors
        notes = []
        if _UNEVEN.search(said) or self._has_gaps(_number(name), slices=shape[2]):
            notes.append(
                "DICOM images seem to be missing or unevenly spaced, so slices may be misplaced, "
                "in the wrong volume or left out. Check that the series is complete."
            )
        if "whether slices are flipped" in said:
            notes.append(
                "dcm2niix could not tell which way the slices run, so the image may be mirrored. "
                "Check it against known anatomy."
            )
        if _UNSURE.search(said):
            notes.append(
                "dcm2niix is unsure of the gradient directions for this kind of scan. Check the "
                "fibres against known anatomy."
            )
        return notes

    def _has_gaps(self, series: str, slices: int) -> bool:
        """dcm2niix says nothing of lost files if the rest happen to stack into volumes."""
        files = _LISTED_FILE.findall(self.listing)
        steps = np.diff(sorted({int(image) for image, number, _ in files if number == series}))
        gaps = steps[steps > 1]
        # Philips numbers slice by slice, so an export without its trace image skips one in each.
        return gaps.size > 0 and not np.array_equal(gaps, [2] * (slices - 1))


def _number(name: str) -> str:
    """dcm2niix adds letters to the series' number where one name would serve two images."""
    return re.split(r"\D", name)[0]
