"""Streamlines through a field of fibre ODFs."""
