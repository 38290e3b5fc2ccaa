"""The controls that agencies run today, and two that check the environment."""
