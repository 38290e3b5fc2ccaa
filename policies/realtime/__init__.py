"""``pamscod-rt``: predict arrivals, score a plan with a queue model, and improve it by local search."""
