"""PAMSCOD (He, Head and Ding, 2011): platoons from probes, and a MILP that times the signals for them."""
