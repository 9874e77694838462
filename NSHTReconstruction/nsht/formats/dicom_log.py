"""What dcm2niix says of a folder. Its lines can hold names and paths, which are never passed on."""

import re
from dataclasses import dataclass

import numpy as np

from nsht.messages import Message, Remedy
from nsht.sampling.gradients import HIGHEST_BASELINE_B

# All that is said about a series comes before this line.
_SERIES_END = re.compile(r"^Convert \d+ DICOM as .*[/\\](.+) \([\dx]+\)\s*$", re.M)
_LISTED_FILE = re.compile(r"^ acq \S+ img (\d+) ser (\d+) dim .*(?:\n DWI bxyz (\d+))?", re.M)
# Some warnings end without a newline, so the next may begin in the middle of a line.
_REMARK = re.compile(r"\n|(?=Warning: |Error: )")
_UNDECODED = re.compile("unsupported transfer syntax|unable to decode|decompress with", re.I)
_UNEVEN = (
    "DICOM images seem to be missing or unevenly spaced, so slices may be misplaced, "
    "in the wrong volume or left out. Check that the series is complete."
)


def _unsure(case: str) -> str:
    return (
        f"dcm2niix is unsure of the gradient directions for {case}. Check the fibres against "
        "known anatomy."
    )


# The first pattern that a remark matches gives its meaning. None: it has no bearing on fibres, or
# the same thing is judged elsewhere.
_MEANINGS = {
    "missing images|interslice distance varies|slice positions repeated|slices skipped": _UNEVEN,
    "whether slices are flipped": (
        "dcm2niix could not tell which way the slices run, so the image may be mirrored. "
        "Check it against known anatomy."
    ),
    "unable to determine DTI gradients": Message(
        "This GE scan does not state its phase-encoding axis, so dcm2niix could not put its "
        "gradients into the image's axes and the fibres are probably mirrored. Check them against "
        "known anatomy; if so, ",
        Remedy("fix_table", "flip-x"),
        ".",
    ),
    "ROW phase-encoding|GE Reorienting": _unsure("a GE scan with phase encoding along its rows"),
    "non-axial DTI|impossible GE slice": _unsure("a GE scan whose slices are not axial"),
    r"non-HFS|expected Patient Position": _unsure("a patient who was not head first and supine"),
    "(check|validate|confirm).*(vector|bvec|gradient)|gradient directions only tested|"
    "bizarre b-vec|vectors may have been removed|without BVector|DTI support experimental": (
        _unsure("this kind of scan")
    ),
    r"not large enough|converted \d+ of|transfer syntax|"
    "timing|AcqTimes|effective TR|protocol name|b-vector polarity|derived|isotropic|"
    r"B0 \(reference|order is not spatial|not enhanced|exported as enhanced|reverse order": None,
}
# Fewer words than this could be a name that happens to stand in the program too.
_FEWEST_WORDS_QUOTED = 3


@dataclass(frozen=True)
class ConversionLog:
    """The conversion's ``output`` and ``errors``, and the verbose ``listing`` of every file.

    ``program`` is dcm2niix's own bytes: only words that stand there are quoted.
    """

    output: str
    errors: str
    listing: str
    program: bytes = b""

    @property
    def met_cut_file(self) -> bool:
        return "not large enough to store image data" in self.output + self.errors

    @property
    def met_unknown_compression(self) -> bool:
        return bool(_UNDECODED.search(self.output + self.errors))

    def lost_series(self, converted: list[str]) -> list[str]:
        """The numbers of the diffusion series that have files, but gave no image."""
        files = _LISTED_FILE.findall(self.listing)
        weighted = {series for _, series, b in files if int(b or 0) > HIGHEST_BASELINE_B}
        return sorted(weighted - set(map(_number, converted)), key=int)

    def concerns(self, name: str, shape: tuple[int, ...]) -> list[str]:
        """Warnings about one converted image. A localiser beside it always has uneven slices."""
        *parts, _ = _SERIES_END.split(self.output)
        said = dict(zip(parts[1::2], parts[::2], strict=True)).get(name, self.output) + self.errors
        gaps = _UNEVEN if self._has_gaps(_number(name), slices=shape[2]) else None
        return list(dict.fromkeys(filter(None, [gaps, *map(self._meaning, _REMARK.split(said))])))

    def _meaning(self, remark: str) -> str | None:
        for pattern, meaning in _MEANINGS.items():
            if re.search(pattern, remark, re.I):
                return meaning
        if not remark.startswith(("Warning: ", "Error: ")):
            return None
        quoted = self._own_words(remark.split()[1:])
        warning = f"warns: “{quoted}”" if quoted else "gave a warning that may hold private details"
        return f"dcm2niix {warning}. Check the image and its fibres against known anatomy."

    def _own_words(self, words: list[str]) -> str:
        """The stretches of a remark that are fixed text, without what was filled in."""
        stretches, start = [], 0
        while start < len(words):
            end = start
            while end < len(words) and " ".join(words[start : end + 1]).encode() in self.program:
                end += 1
            if end - start >= _FEWEST_WORDS_QUOTED:
                stretches.append(" ".join(words[start:end]))
            start = max(end, start + 1)
        return " … ".join(stretches)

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
