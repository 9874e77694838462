"""The files that a node came from, so that an export never replaces them."""

from pathlib import Path

from slicer import vtkMRMLStorableNode

# A Python attribute, which VTK keeps with the node. An MRML one would be saved with the scene, and
# a file's name may be a patient's.
_ATTRIBUTE = "nsht_inputs"


def remember_inputs(node: vtkMRMLStorableNode, inputs: frozenset[Path]) -> None:
    setattr(node, _ATTRIBUTE, inputs)


def inputs_of(node: vtkMRMLStorableNode) -> frozenset[Path]:
    """Those that we read, and those that Slicer keeps the node in."""
    stored = []
    if storage := node.GetStorageNode():
        further = map(storage.GetFullNameFromNthFileName, range(storage.GetNumberOfFileNames()))
        stored = [storage.GetFullNameFromFileName(), *further]
    return frozenset([*getattr(node, _ATTRIBUTE, ()), *(Path(name) for name in stored if name)])
