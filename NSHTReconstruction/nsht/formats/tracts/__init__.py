"""Streamline files. Each writer takes batches as they come, so memory does not grow."""
