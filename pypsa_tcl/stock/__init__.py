"""Physics of the heated dwellings, without PyPSA."""
