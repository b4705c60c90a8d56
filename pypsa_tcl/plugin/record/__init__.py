"""What the plug-in stores in a network."""
