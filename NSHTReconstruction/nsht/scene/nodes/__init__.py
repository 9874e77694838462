"""Scans, results and the module's own state, as MRML nodes."""
