"""One simulated scan, and the errors of each method on it."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsht.arrays import Array
from nsht.calibration.calibration import Calibration
from nsht.noise.floor import NonNegativeFit
from nsht.reconstruction.model import Model
from nsht.reconstruction.settings import Settings
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.simulation.noise import add_noise
from nsht.validation.tissues import Tissue

ONE_SHELL = RingScheme(4000, (8,))
FOUR_SHELLS = RingScheme(4000, (2, 4, 6, 8))
PEAK_TOLERANCE_DEGREES = 20.0


class Trial:
    """``draws`` noisy voxels of a tissue. As in the paper, the baseline is exact and σ is known.

    The voxels of ``company`` share the scan, so they shape its prior, but are not scored.
    """

    def __init__(
        self,
        scheme: RingScheme,
        tissue: Tissue,
        snr: float,
        draws: int = 100,
        company: tuple[Tissue, ...] = (),
        seed: int = 0,
        coils: int = 1,
    ) -> None:
        rng, table = np.random.default_rng(seed), scheme.table(baselines=1)
        self.scheme, self.voxels = scheme, tissue(draws, rng)
        clean = self.voxels.signal(table)
        # The scored voxels come first, so they get the same noise in any company.
        noisy = add_noise(clean, 1 / snr, rng, coils)
        others = [
            add_noise(other(draws, rng).signal(table), 1 / snr, rng, coils) for other in company
        ]
        noisy = np.hstack([noisy, *others])
        noisy[0] = 1
        self.scan = Scan(noisy.T[:, None, None], np.eye(4), table)
        self.calibration = Calibration(self.scan)
        self.settings = Settings(sigma=1 / snr, coils=coils, mask="none")
        self.layout = Model(self.calibration, self.settings).plan.layout
        self.non_negative = NonNegativeFit(self.layout)
        self.truth = self.layout.project(self.voxels.signal)
        self.clean = clean[self.layout.volumes]
        self.noisy = noisy[self.layout.volumes, :draws]

    def fit(self, output: str, **changes: Any) -> Array:
        """One output (values, draws) of the product, with these settings changed."""
        model = Model(self.calibration, replace(self.settings, **changes))
        return model.fit_block(slice(0, len(self.voxels.axes)), [output])[output]

    def errors(self, coefficients: Array) -> "Errors":
        def nrmse(estimate: Array, truth: Array) -> float:
            return float(
                np.mean(np.linalg.norm(estimate - truth, axis=0) / np.linalg.norm(truth, axis=0))
            )

        return Errors(
            nrmse(coefficients, self.truth), nrmse(self.layout.inverse @ coefficients, self.clean)
        )


@dataclass(frozen=True, order=True)
class Errors:
    """Mean normalised root-mean-square errors of the coefficients and at the samples."""

    coefficients: float
    samples: float


def peak_counts(peaks: Array) -> Array:
    """The number of peaks in each voxel of (9, voxels)."""
    return peaks.reshape(3, 3, -1).any(axis=1).sum(axis=0)


def resolved_share(peaks: Array, axes: Array) -> float:
    """The share of voxels with one peak near each true fibre, and no other."""
    fibres = axes.shape[1]
    found = peaks.T.reshape(-1, 3, 3)
    matched = np.zeros(len(axes), bool)
    for order in itertools.permutations(range(fibres)):
        matched |= (axis_angles(found[:, order], axes) <= PEAK_TOLERANCE_DEGREES).all(axis=1)
    return float(np.mean(matched & (peak_counts(peaks) == fibres)))
