"""Version 2 of the learned policies, which describes and scores each phase."""
