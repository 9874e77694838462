"""The one way in which files are written."""
