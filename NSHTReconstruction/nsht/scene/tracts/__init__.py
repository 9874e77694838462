"""Tracts and maps in the scene: those that follow a region, those that are kept, and tables."""
