"""Head motion, eddy currents and lost slices. ``step.align`` is the place to start reading."""

from nsht.corrections.alignment.record import Alignment
from nsht.corrections.alignment.step import align

__all__ = ["Alignment", "align"]
