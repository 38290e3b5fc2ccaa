"""Running SUMO: the only part of the project that steps a simulation."""
