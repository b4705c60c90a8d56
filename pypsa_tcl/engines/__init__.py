"""Solving windows: in batches, or as PyPSA networks."""
