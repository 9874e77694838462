"""A result from its folder."""

from collections.abc import Iterable

from nsht.arguments import public
from nsht.errors import NSHTError
from nsht.formats.images import read_image
from nsht.formats.inputs import note_inputs, remembers_inputs
from nsht.formats.opening import PathLike
from nsht.formats.reports import read_report, report_path
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import Reconstruction


@public
@remembers_inputs
def load_result(folder: PathLike, *, outputs: str | Iterable[str] | None = None) -> Reconstruction:
    """Read what ``save_result``, ``nsht reconstruct`` or ``nsht batch`` wrote.

    Args:
        folder: The result's folder, or its report.
        outputs: The name of one map to read, or several; by default all that the result has.
    """
    outputs = [outputs] if isinstance(outputs, str) else outputs and list(outputs)
    report = read_report(folder)
    path = report_path(folder)
    folder, files, stamps = path.parent, report.pop("files"), report.pop("stamps", None)
    listed = [*files.values(), *(stamps if isinstance(stamps, dict) else ())]
    note_inputs([path, *(folder / name for name in listed if "\0" not in name)])
    wanted = [name for name in files if name in OUTPUTS and (outputs is None or name in outputs)]
    if not wanted:
        raise NSHTError(
            f"The result in {folder} has only {', '.join(files)}. "
            f"Reconstruct again with {' or '.join(outputs or ())} among the outputs."
        )
    images = {name: read_image(folder / files[name]) for name in wanted}
    first = images[wanted[0]]
    maps = {}
    for name, (data, _) in images.items():
        size = OUTPUTS[name].size
        if callable(size) and data.ndim == 3:
            # A series with L=0 has one coefficient, and is stored like a plain volume.
            data = data[..., None]
        values = data.shape[3:] if callable(size) else (size,) if size else ()
        if data.shape != first.data.shape[:3] + values:
            raise NSHTError(
                f"{folder / files[name]} has the shape {data.shape}, so it does not belong to "
                "this result. Reconstruct again."
            )
        maps[name] = data
    return Reconstruction(maps, first.affine, report)
