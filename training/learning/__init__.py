"""Training one network for all signals with stable-baselines3."""
