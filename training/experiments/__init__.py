"""From an experiment's description to its episodes, and the comparison that is made of them."""
