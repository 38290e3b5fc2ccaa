"""Ring-and-barrier signals and the controller that runs them. No SUMO in here."""
