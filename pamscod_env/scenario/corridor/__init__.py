"""Corridor YAML: its schema, and the SUMO network and demand made from it."""
