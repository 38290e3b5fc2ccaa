# The one budget that every shipped policy is tuned with: the same trials, scenarios, episodes and economies.
#   pamscod tune configs/tune-budget.yaml --policy max-pressure --out runs/max-pressure
version: 1
engine: fast
scenarios:  # the costliest last, where pruned trials do not reach
  - {scenario: speedway, label: east, part: [Campbell, Country Club], demand: 0.5}
  - {scenario: cologne3, demand: 0.8}
  - {scenario: speedway, label: west, part: [Euclid, Mountain], demand: 1.2}
policy: actuated
objective: person_delay_s
warmup: 300
duration: 1800
trials: 150
seeds: 2
prune_after: episode
prune_margin: 0.03
finalists: 3
rerun_seeds: 1
check_seeds: 6
