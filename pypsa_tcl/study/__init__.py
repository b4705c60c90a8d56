"""`Study`, with one module for each of its methods."""
