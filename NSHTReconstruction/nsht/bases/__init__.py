"""Orthonormal bases on the sphere and in q-space."""
