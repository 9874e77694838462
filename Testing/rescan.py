"""A real head, scanned again in simulation, so that its faults and its fibres are known."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nsht import GradientTable, Scan, Settings, reconstruct
from nsht.calibration.calibration import Calibration
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.sampling.sphere import spiral
from nsht.simulation.artefacts import Faults
from nsht.simulation.noise import add_noise

SNR = 35
TABLES = {
    "32 at b=1000": GradientTable(np.r_[0, [1000] * 32], np.r_[[[0, 0, 0]], spiral(32)]),
    "45-sample ring": RingScheme(4000, (8,)).table(baselines=1),
    "94-sample ring": RingScheme(4000, (2, 4, 6, 8)).table(baselines=1),
}
ALL_THREE = Faults(motion=3, eddy=2, lost_slices=1 / 70)


def _design(table):
    """From a tensor's nine elements to the logarithm of each volume's attenuation."""
    outer = table.directions[:, :, None] * table.directions[:, None]
    return -table.bvals[:, None] * outer.reshape(-1, 9)


@dataclass(frozen=True, eq=False)
class Head:
    """The baseline and a tensor in each voxel of a real scan; ``white`` has FA over 0.3."""

    scan: Scan
    baseline: np.ndarray
    tensors: np.ndarray
    fibres: np.ndarray
    white: np.ndarray

    @classmethod
    def of(cls, scan):
        table, data = scan.gradients, np.asarray(scan.data, "f4") * scan.slope + scan.intercept
        baseline = np.maximum(data[..., table.baselines].mean(axis=-1), 1e-3)
        weighted = np.concatenate([shell.volumes for shell in table.shells])
        logs = np.log(np.clip(data[..., weighted] / baseline[..., None], 0.01, 1))
        fitted = logs @ np.linalg.pinv(_design(table)[weighted]).T
        values, vectors = np.linalg.eigh(fitted.reshape(*scan.shape, 3, 3))
        values = np.clip(values, 1e-4, 3e-3)
        tensors = (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2)
        fa = np.sqrt(4.5 * values.var(axis=-1) / np.sum(values**2, axis=-1))
        white = ndimage.binary_erosion(Calibration(scan).mask, border_value=1) & (fa > 0.3)
        return cls(scan, baseline, tensors.reshape(*scan.shape, 9), vectors[..., 2], white)

    def rescanned(self, table, faults, seed=0):
        """The scan, and its ``Artefacts``."""
        spacing, rng = self.scan.voxel_size, np.random.default_rng(seed)
        artefacts = faults.draw(table, self.scan.shape, spacing, rng)
        design = _design(artefacts.felt(table, self.scan.affine[:3, :3] / spacing))
        sigma = np.median(self.baseline[self.white]) / SNR
        data = np.empty((*self.scan.shape, len(table)), np.float32, order="F")
        for volume, row in enumerate(design):
            clean = artefacts.image(self.baseline * np.exp(self.tensors @ row), volume)
            data[..., volume] = add_noise(clean, sigma, rng)
        return Scan(data, self.scan.affine, table), artefacts

    def peak_error(self, scan, **settings):
        """The mean angle in white matter between the first peak and the tensor's axis."""
        peaks = reconstruct(scan, Settings(outputs=("peaks",), **settings))["peaks"]
        return float(axis_angles(peaks[self.white][:, :3], self.fibres[self.white]).mean())
