"""Signals with a known truth."""
