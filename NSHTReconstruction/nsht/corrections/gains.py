"""Dividing each volume by its gain."""

from dataclasses import replace

import numpy as np

from nsht.arrays import Array
from nsht.scan.scan import Scan
from nsht.work import Work


def scaled(scan: Scan, gains: Array, work: Work) -> Scan:
    """A float32 copy of the scan with each volume divided by its entry of ``gains``."""
    data = np.empty(scan.data.shape, np.float32, order="F")

    def scale(volume: int) -> None:
        values = scan.intensities(slice(None), np.array([volume])) / np.float32(gains[volume])
        data[..., volume] = values.reshape(scan.shape, order="F")

    work.map(scale, range(len(gains)))
    return replace(scan, data=data, slope=1.0, intercept=0.0)
