"""Rician and non-central chi noise: its level and its removal."""
