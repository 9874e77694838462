"""The corrections that belong to a scan, whatever λ and the other settings are."""

from dataclasses import replace
from typing import Any

from slicer import vtkMRMLDiffusionWeightedVolumeNode

from nsht.reconstruction.settings import Settings
from nsht.scene.nodes.volumes import read_note, write_note

# The fields of ``Settings`` whose "auto" follows λ.
SWITCHES = ("align", "repair", "neighbours")
_USUAL = {**dict.fromkeys(SWITCHES, True), "exclude_volumes": ()}


def corrections_in(settings: Settings) -> dict[str, Any]:
    """Whether each switch is in effect, and the excluded volumes."""
    switches = {name: bool(getattr(settings.corrections, name)) for name in SWITCHES}
    return {**switches, "exclude_volumes": settings.exclude_volumes}


def with_corrections(settings: Settings, wanted: dict[str, Any]) -> Settings:
    """The settings that do as ``wanted``, with "auto" wherever that comes to the same."""
    automatic: dict[str, Any] = dict.fromkeys(SWITCHES, "auto")
    settings = replace(settings, exclude_volumes=wanted["exclude_volumes"], **automatic)
    for name in SWITCHES:
        if corrections_in(settings)[name] != wanted[name]:
            forced: dict[str, Any] = {name: "on" if wanted[name] else "off"}
            settings = replace(settings, **forced)
    return settings


def corrections_of(scan: vtkMRMLDiffusionWeightedVolumeNode | None) -> dict[str, Any]:
    """What the user last chose for a scan; at first, everything."""
    note = read_note(scan, "corrections") if scan else {}
    return {name: note.get(name, usual) for name, usual in _USUAL.items()}


def keep_corrections(scan: vtkMRMLDiffusionWeightedVolumeNode, settings: Settings) -> None:
    write_note(scan, "corrections", **corrections_in(settings))
