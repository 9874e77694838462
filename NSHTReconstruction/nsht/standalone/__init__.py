"""A small window that hosts the panel without the Slicer application."""
