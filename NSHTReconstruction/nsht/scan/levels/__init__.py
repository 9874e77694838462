"""What the brightness of whole volumes tells: bad volumes, steps of gain, and drift."""
