# PAMSCOD's trade-off between cars and buses over its weights. The report draws the Pareto front.
#   pamscod tune configs/tune-pamscod-tradeoff.yaml --out runs/tradeoff
# For a first look, add: --trials 6 --seeds 1 --check-seeds 2 --demand 0.5 --duration 400
version: 1
scenario: speedway
policy: pamscod
objective: [car_delay_s, bus_delay_s]
search:
  bus_weight: {low: 1, high: 200, log: true}
  progression_weight:
trials: 30
seeds: 4
