"""What a scan is, and what its gradient table means."""
