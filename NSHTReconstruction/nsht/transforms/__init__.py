"""Matrices that take samples to coefficients."""
