"""From a publisher's table to our quantities, areas and units."""
