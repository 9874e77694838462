"""The self-test's check that Slicer knows the module's file reader and DICOM plugin."""

import tempfile
from pathlib import Path

import numpy as np
import slicer

from nsht.scene.nodes.scans import scan_of

# MRtrix3's format needs no package. Its gradients are in world axes.
_HEADER = """mrtrix image
dim: 2,2,2,3
vox: 2,2,2,1
layout: +0,+1,+2,+3
datatype: UInt8
transform: 0,1,0,0
transform: 1,0,0,0
transform: 0,0,1,0
dw_scheme: 0,0,0,0
dw_scheme: 0.6,0.8,0,1000
dw_scheme: 0,-0.6,0.8,1000
file: . 512
END
"""


def check_hooks() -> None:
    manager = slicer.app.coreIOManager()
    with tempfile.TemporaryDirectory() as folder:
        scan, plain = Path(folder, "dwi.mif"), str(Path(folder, "plain.nii.gz"))
        scan.write_bytes(_HEADER.encode().ljust(512, b"\0") + bytes([200] * 8 + [90] * 16))
        node = slicer.util.loadNodeFromFile(str(scan), manager.fileType(str(scan)))
        np.testing.assert_allclose(scan_of(node).gradients.directions[2], [0, -0.6, 0.8], atol=1e-6)
        slicer.util.saveNode(slicer.util.addVolumeFromArray(np.ones((2, 2, 2), np.int16)), plain)
        assert manager.fileType(plain) == "VolumeFile", "A plain image is not left to Slicer"
    if hasattr(slicer.modules, "dicom"):
        assert slicer.modules.dicomPlugins["NSHTDiffusionPlugin"]().examineForImport([]) == []
