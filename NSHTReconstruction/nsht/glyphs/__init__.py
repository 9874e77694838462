"""Coefficients to glyph geometry and pictures."""
