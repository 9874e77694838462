"""Simulated scans to try things on."""

from nsht.arguments import public
from nsht.sampling.gradients import GradientTable
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.simulation.artefacts import Faults
from nsht.simulation.brain import make_brain
from nsht.simulation.phantom import DEFAULT_SHAPE, DEFAULT_SNR, make_phantom


@public
def simulate(
    gradients: GradientTable,
    *,
    shape: tuple[int, int, int] = DEFAULT_SHAPE,
    snr: float = DEFAULT_SNR,
    coils: int = 1,
    seed: int = 0,
    motion: float = 0.0,
    eddy: float = 0.0,
    lost_slices: float = 0.0,
) -> Scan:
    """A scan of crossing and curving bundles in grey matter, with fluid and air.

    Args:
        gradients: The table to scan it with, which needs a baseline.
        shape: Its grid of 2 mm voxels.
        snr: White matter's baseline is 1000, so σ is 1000 / ``snr``; infinity adds no noise.
        coils: 1 for Rician noise, else the number of coils in a sum of squares.
        seed: The same seed gives the same noise and faults.
        motion: The furthest that the head strays from the first baseline, in mm and in degrees.
        eddy: The size of eddy currents' shift, shears and stretch at the highest b, in mm.
        lost_slices: The share of the weighted volumes' slices that are darkened.
    """
    faults = Faults(motion, eddy, lost_slices)
    phantom = make_phantom(gradients, shape=shape, snr=snr, coils=coils, seed=seed, faults=faults)
    return Scan(phantom.data, phantom.affine, gradients)


def sample_scan() -> Scan:
    """A simulated brain on the paper's 45 directions at b=4000, with three baselines."""
    brain, table = make_brain(), RingScheme(4000, (8,)).table(baselines=3)
    return Scan(brain.scanned(table, DEFAULT_SNR), brain.affine, table)
