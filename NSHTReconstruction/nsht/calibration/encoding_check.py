"""What the voxels show of a scan that is not a linearly encoded magnitude series.

Linear encoding makes a bundle's diffusivity largest along one axis. Planar encoding makes it
smallest there, so that the tensors of the most anisotropic voxels are discs, not needles: their
mode, 3 sqrt(6) det(A) / |A|^3 for the traceless part A, is near -1 and not +1. Two equal fibres
at right angles make a disc too, but one with four lobes round its rim.

Ennis and Kindlmann, "Orthogonal tensor invariants and the analysis of diffusion tensor magnetic
resonance images", Magnetic Resonance in Medicine 55:136, 2006.
"""

import numpy as np

from nsht.arrays import Array
from nsht.calibration.survey import Survey
from nsht.sampling.gradients import Shell, by_contrast
from nsht.scan.scan import Scan

# In b = 500 even fixed tissue loses a tenth of its signal; phases lose none.
_LEAST_B, _LEAST_LOSS = 500, 0.02
_FEWEST_VOXELS, _MOST_VOXELS = 50, 300
# The shared brains' median mode is above +0.5, and that of noise is 0.
_DISCS = -0.6
# A right-angled crossing at b = 1000 has about 5% of its tensor's power in the four lobes.
_LEAST_LOBES = 0.02
_FEWEST_FOR_LOBES = 12


def encoding_doubts(scan: Scan, survey: Survey) -> list[str]:
    """Warnings that the scan may be phases, or planar encoding."""
    shell = by_contrast(scan.gradients.shells)[0]
    samples = scan.intensities(survey.tissue, shell.volumes).astype(float)
    samples = samples[:, np.isfinite(samples).all(axis=0)]
    if samples.shape[1] < _FEWEST_VOXELS:
        return []
    if shell.b >= _LEAST_B and _loses_nothing(scan, survey, shell):
        return [
            "The weighted volumes are no darker than the baselines, so these are not diffusion "
            "magnitudes and any fibres are false. Check that it is not a phase series, and that "
            "the table is this scan's."
        ]
    if shell.supported_lmax >= 2 and _shows_discs(shell, samples):
        return [
            "The most anisotropic voxels have disc-shaped diffusion, as planar encoding gives. If "
            "this scan was encoded that way, its peaks lie across the true fibres: only ordinary, "
            "linear encoding is supported."
        ]
    return []


def _loses_nothing(scan: Scan, survey: Survey, shell: Shell) -> bool:
    # Over all voxels: those picked for a bright baseline would look darker in any other volume.
    voxels = np.r_[survey.tissue, survey.background]
    baseline, weighted = (
        np.mean(
            np.abs(np.nan_to_num(scan.intensities(voxels, volumes), posinf=0, neginf=0)),
            dtype=float,
        )
        for volumes in (scan.gradients.baselines, shell.volumes)
    )
    return bool(weighted > (1 - _LEAST_LOSS) * baseline)


def _shows_discs(shell: Shell, samples: Array) -> bool:
    samples = np.maximum(samples, 0.05 * np.abs(samples).mean(axis=0) + 1e-30)
    outer = np.einsum("si,sj->sij", shell.directions, shell.directions).reshape(-1, 9)
    logs = -np.log(samples)
    tensors = (np.linalg.pinv(outer, 1e-6) @ logs).T.reshape(-1, 3, 3)
    values, axes = np.linalg.eigh(tensors)
    values -= values.mean(axis=1, keepdims=True)
    size = np.linalg.norm(values, axis=1)
    # In units of signal, since relative anisotropy would favour the noisiest voxels.
    count = int(np.clip(len(size) // 5, _FEWEST_VOXELS, _MOST_VOXELS))
    chosen = np.argsort(-size * samples.mean(axis=0))[:count]
    mode = 3 * 6**0.5 * values[chosen].prod(axis=1) / np.maximum(size[chosen], 1e-6) ** 3
    if np.median(mode) > _DISCS:
        return False
    return shell.axis_count < _FEWEST_FOR_LOBES or not _have_lobes(
        shell.directions, outer, logs[:, chosen], axes[chosen]
    )


def _have_lobes(directions: Array, outer: Array, logs: Array, axes: Array) -> bool:
    """Whether log signals (samples, voxels) vary fourfold round their tensors' least axes."""
    off_tensor = np.eye(len(outer)) - outer @ np.linalg.pinv(outer, 1e-6)
    spare, shares = len(outer) - 8, []
    for signal, frame in zip(logs.T, axes, strict=True):
        fourfold = (directions @ (frame[:, 1] + 1j * frame[:, 2])) ** 4
        lobes = np.linalg.qr(off_tensor @ np.column_stack([fourfold.real, fourfold.imag]))[0]
        left = off_tensor @ signal
        power = np.sum((left @ lobes) ** 2)
        noise = 2 * (left @ left - power) / spare
        shares.append((power - noise) / (np.var(signal - left) * len(signal)))
    return bool(np.mean(shares) > _LEAST_LOBES)
