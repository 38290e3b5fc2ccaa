"""A user's own SUMO scenario, loaded as it is."""
