"""Protocols for a scanner: their design, their order in time and their figures of merit."""
