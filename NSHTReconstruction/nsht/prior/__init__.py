"""The self-tuning regulariser: a prior over tissue, weighted by the scan."""
