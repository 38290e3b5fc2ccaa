"""Version 1 of the learned policies, which scores a row of features for each request. It is only run."""
