"""Scenarios: a SUMO network, its demand and its signals, wherever they came from."""
