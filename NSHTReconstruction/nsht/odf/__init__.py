"""Orientation distribution functions and what is measured on them."""
