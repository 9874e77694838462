"""A simulated scan to try things on."""

from nsht.pipeline.scan import Scan
from nsht.sampling.rings import RingScheme
from nsht.simulation.phantom import make_phantom


def sample_scan() -> Scan:
    """The phantom at SNR 30 on the paper's 45 directions at b=4000, with three baselines."""
    table = RingScheme(4000, (8,)).table(baselines=3)
    phantom = make_phantom(table)
    return Scan(phantom.data, phantom.affine, table)
