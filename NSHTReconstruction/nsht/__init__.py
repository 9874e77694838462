"""Fibre orientations from diffusion MRI, with minimum-sample ring schemes.

The names in ``__all__`` are the public API. Sub-packages are internal and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nsht.analysis.measure import measure
    from nsht.analysis.track import track, track_to_file
    from nsht.corrections.correct import correct
    from nsht.errors import CancelledError, NSHTError
    from nsht.formats.dicom import SeriesChoiceError
    from nsht.formats.load_protocol import load_protocol
    from nsht.formats.load_result import load_result
    from nsht.formats.load_scan import load_scan
    from nsht.formats.load_tracts import load_tracts
    from nsht.formats.save_protocol import save_protocol
    from nsht.formats.save_result import save_result
    from nsht.formats.save_scan import save_scan
    from nsht.formats.save_tracts import save_tracts
    from nsht.glyphs.picture import render
    from nsht.protocols.design import design_protocol
    from nsht.protocols.protocol import Protocol
    from nsht.reconstruction.result import Reconstruction
    from nsht.reconstruction.run import reconstruct
    from nsht.reconstruction.settings import Settings
    from nsht.reconstruction.summary import summarise
    from nsht.sampling.gradients import GradientTable
    from nsht.scan.scan import Scan
    from nsht.scan.simulated import simulate
    from nsht.tracts.regions import Region
    from nsht.tracts.streamlines import Tracts

__version__ = "0.2.0"
__all__ = [
    "CancelledError",
    "GradientTable",
    "NSHTError",
    "Protocol",
    "Reconstruction",
    "Region",
    "Scan",
    "SeriesChoiceError",
    "Settings",
    "Tracts",
    "correct",
    "design_protocol",
    "load_protocol",
    "load_result",
    "load_scan",
    "load_tracts",
    "measure",
    "reconstruct",
    "render",
    "save_protocol",
    "save_result",
    "save_scan",
    "save_tracts",
    "simulate",
    "summarise",
    "track",
    "track_to_file",
]

# Imported on first use: the command line must set up BLAS before NumPy loads, and start quickly.
_MODULES = {
    "analysis.measure": ("measure",),
    "analysis.track": ("track", "track_to_file"),
    "corrections.correct": ("correct",),
    "errors": ("CancelledError", "NSHTError"),
    "formats.dicom": ("SeriesChoiceError",),
    "formats.load_protocol": ("load_protocol",),
    "formats.save_protocol": ("save_protocol",),
    "formats.load_result": ("load_result",),
    "formats.save_result": ("save_result",),
    "formats.load_scan": ("load_scan",),
    "formats.save_scan": ("save_scan",),
    "formats.load_tracts": ("load_tracts",),
    "formats.save_tracts": ("save_tracts",),
    "glyphs.picture": ("render",),
    "reconstruction.run": ("reconstruct",),
    "reconstruction.result": ("Reconstruction",),
    "scan.simulated": ("simulate",),
    "scan.scan": ("Scan",),
    "reconstruction.settings": ("Settings",),
    "reconstruction.summary": ("summarise",),
    "protocols.design": ("design_protocol",),
    "protocols.protocol": ("Protocol",),
    "sampling.gradients": ("GradientTable",),
    "tracts.regions": ("Region",),
    "tracts.streamlines": ("Tracts",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"nsht.{module}"), name)
    raise AttributeError(f"module 'nsht' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
