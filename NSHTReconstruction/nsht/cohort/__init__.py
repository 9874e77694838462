"""Every scan of a BIDS dataset, on one machine or on a cluster."""
