"""Local days, resampling, merging, and checks on temperatures."""
