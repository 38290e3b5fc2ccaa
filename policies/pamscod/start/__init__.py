"""The starting solution: a compiled search over green times, scored by the objective of the MILP."""
