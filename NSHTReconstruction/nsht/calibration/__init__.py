"""What is learned once from a whole scan: its mask, noise, plan, prior and response."""
