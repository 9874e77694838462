"""Phantoms with a known truth, their scores, and MRtrix3's pipeline to compare with.

Constants are tuned on ``tuning_phantom`` alone. Figures are published from ``reporting_phantom``,
which has other geometries and other tissue.
"""

from phantoms.catalogue import REPORTING, SCHEMES, TUNING, reporting_phantom, tuning_phantom
from phantoms.geometry import Bundle, Geometry, isbi_geometry, random_geometry
from phantoms.peer import mrtrix_fod, mrtrix_folder
from phantoms.phantom import Phantom, Tissue
from phantoms.scores import (
    coefficient_error,
    fibre_scores,
    scored_peaks,
    tract_scores,
    true_coefficients,
)

__all__ = [
    "REPORTING",
    "SCHEMES",
    "TUNING",
    "Bundle",
    "Geometry",
    "Phantom",
    "Tissue",
    "coefficient_error",
    "fibre_scores",
    "isbi_geometry",
    "mrtrix_fod",
    "mrtrix_folder",
    "random_geometry",
    "reporting_phantom",
    "scored_peaks",
    "tract_scores",
    "true_coefficients",
    "tuning_phantom",
]
