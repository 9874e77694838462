"""Work that runs beside the interface."""
