"""Fibre orientations from diffusion MRI, with minimum-sample ring schemes."""

__version__ = "0.1.0"
