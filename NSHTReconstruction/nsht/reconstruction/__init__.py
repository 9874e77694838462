"""From a calibrated scan and settings to maps."""
