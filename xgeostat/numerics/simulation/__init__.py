"""Gaussian random fields as sums of waves, and their conditioning by kriging."""
