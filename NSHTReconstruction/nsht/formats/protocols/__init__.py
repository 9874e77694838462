"""Protocol files for scanners and for analysis software, out and back in."""
