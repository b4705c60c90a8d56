"""Sweden's counties, shapes, inventory of dwellings and example network."""
