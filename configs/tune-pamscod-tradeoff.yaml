# PAMSCOD's trade-off between cars and buses over its weights. The report draws the Pareto front.
#   pamscod tune configs/tune-pamscod-tradeoff.yaml --out runs/tradeoff
version: 1
engine: fast
scenarios:
  - {scenario: speedway, label: west, part: [Euclid, Mountain], demand: 0.9}
policy:
  policy: pamscod
  params: {work_limit: 0}  # the search alone, without HiGHS: five times as fast
objective: [car_delay_s, bus_delay_s]
search:
  bus_weight: {low: 1, high: 200, log: true}
  progression_weight:
  reference_cycle_s:
warmup: 300
duration: 1800
trials: 40
seeds: 3
finalists: 3
rerun_seeds: 1
check_seeds: 6
