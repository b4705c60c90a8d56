"""The PyPSA plug-in."""
