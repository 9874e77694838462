"""Experiments with a known truth: the paper's, and those that test the defaults."""
