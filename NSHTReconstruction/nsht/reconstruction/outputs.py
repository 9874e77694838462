"""The one table of outputs. A row here is all that a new map needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from nsht.arrays import Array
from nsht.bases.harmonics import sh_count
from nsht.odf.measures import direction_colours, gfa
from nsht.odf.peaks import LOWEST_FIBRE_PEAK, PEAK_COUNT, find_peaks
from nsht.odf.tensor import TensorFit, Tensors

if TYPE_CHECKING:
    from nsht.reconstruction.model import Block, Model


@dataclass(frozen=True, kw_only=True)
class Output:
    """A map of float32 values on the scan's grid. Coefficients and vectors are in world RAS.

    Attributes:
        name: In ``Settings.outputs``, ``result[name]`` and ``--outputs``.
        label: What people read, such as the end of its Slicer node's name.
        recipe: Its values (size, voxels), or (voxels,), for a block. ``block[name]`` is any other,
            and ``block.shared(step)`` is a step that several have in common.
        size: Values in each voxel: None for a plain volume, or a function for a series.
        stem: Its file's name in a result folder.
        bids: Its ``param-`` label in a cohort.
        node: How Slicer holds it: an "image" with the automatic window, a "map" windowed from
            zero, a volume that gives "glyphs", or mere "values".
        default: Whether it is made when no outputs are named.
        deconvolves: Whether it needs the fibre response.
        from_tensor: Whether it is read from the diffusion tensor.
        peaks_of: The ODF whose peaks these are.
        unit: Of its values, if they have one.

    In ``stem`` and ``bids``, ``{basis}`` is "spf" for several shells and otherwise "sh".
    """

    name: str
    label: str
    recipe: Callable[["Block"], Array]
    size: int | Callable[["Model"], int] | None = None
    stem: str
    bids: str
    node: Literal["image", "map", "glyphs", "values"]
    default: bool = False
    deconvolves: bool = False
    from_tensor: bool = False
    peaks_of: str | None = None
    unit: str = ""

    def voxel_shape(self, model: "Model") -> tuple[int, ...]:
        if self.size is None:
            return ()
        return (self.size(model) if callable(self.size) else self.size,)

    def file_stem(self, report: dict[str, Any]) -> str:
        return self.stem.format(basis=_basis(report))

    def bids_label(self, report: dict[str, Any]) -> str:
        return self.bids.format(basis=_basis(report))


def _basis(report: dict[str, Any]) -> str:
    return "sh" if report.get("zeta") is None else "spf"


def peaks_of(kind: str, coefficients: Array) -> Array:
    """The one peak rule: vectors (9, voxels) from an "odf" or "fod" (coefficients, voxels)."""
    return find_peaks(coefficients, LOWEST_FIBRE_PEAK if kind == "fod" else 0.0)


def _tensors(block: "Block") -> Tensors:
    scan = block.model.scan
    fit = TensorFit(scan.gradients, block.model.plan.layout.shells)
    return fit(scan.intensities(block.voxels, fit.volumes))


def _tensor_map(name: str, label: str, unit: str, read: Callable[[Tensors], Array]) -> Output:
    return Output(
        name=name,
        label=label,
        recipe=lambda block: read(block.shared(_tensors)),
        stem=name,
        bids=name,
        node="map",
        from_tensor=True,
        unit=unit,
    )


_ROWS = (
    Output(
        name="signal",
        label="signal coefficients",
        recipe=lambda block: block.signal(),
        size=lambda model: model.plan.layout.inverse.shape[1],
        stem="signal_{basis}",
        bids="signal{basis}",
        node="values",
        default=True,
    ),
    Output(
        name="odf",
        label="ODF coefficients",
        recipe=lambda block: block.estimate.odf(),
        size=lambda model: sh_count(model.plan.layout.lmax),
        stem="odf_sh",
        bids="odf",
        node="glyphs",
        default=True,
    ),
    Output(
        name="fod",
        label="fibre ODF coefficients",
        recipe=lambda block: block.fibre_odf(),
        size=lambda model: sh_count(model.fod_lmax),
        stem="fod_sh",
        bids="fod",
        node="glyphs",
        deconvolves=True,
    ),
    Output(
        name="gfa",
        label="GFA",
        recipe=lambda block: gfa(block["odf"]),
        stem="gfa",
        bids="gfa",
        node="map",
        default=True,
    ),
    Output(
        name="peaks",
        label="peaks",
        recipe=lambda block: peaks_of("odf", block["odf"]),
        size=3 * PEAK_COUNT,
        stem="peaks",
        bids="peaks",
        node="values",
        default=True,
        peaks_of="odf",
    ),
    Output(
        name="fod_peaks",
        label="fibre ODF peaks",
        recipe=lambda block: peaks_of("fod", block["fod"]),
        size=3 * PEAK_COUNT,
        stem="fod_peaks",
        bids="fodpeaks",
        node="values",
        deconvolves=True,
        peaks_of="fod",
    ),
    Output(
        name="colour",
        label="colour GFA",
        recipe=lambda block: direction_colours(block["peaks"], block["gfa"]),
        size=3,
        stem="colour_gfa",
        bids="colour",
        node="map",
        default=True,
    ),
    Output(
        name="baseline",
        label="baseline",
        recipe=lambda block: block.attenuation.baseline,
        stem="baseline",
        bids="baseline",
        node="image",
        default=True,
    ),
    _tensor_map("fa", "FA", "", lambda tensors: tensors.fractional_anisotropy),
    _tensor_map("md", "mean diffusivity", "mm²/s", lambda tensors: tensors.mean),
    _tensor_map("ad", "axial diffusivity", "mm²/s", lambda tensors: tensors.axial),
    _tensor_map("rd", "radial diffusivity", "mm²/s", lambda tensors: tensors.radial),
    Output(
        name="colour_fa",
        label="colour FA",
        recipe=lambda block: direction_colours(block.shared(_tensors).axis, block["fa"]),
        size=3,
        stem="colour_fa",
        bids="colourfa",
        node="map",
        from_tensor=True,
    ),
)
OUTPUTS = {output.name: output for output in _ROWS}
