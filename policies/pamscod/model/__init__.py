"""The MILP in Pyomo: one function for each family of constraints, numbered as in the paper."""
