"""Simulating single houses against a schedule."""
