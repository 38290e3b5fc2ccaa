# The budget of tune-budget.yaml, with what coordination should achieve on the whole of Speedway as constraints.
#   pamscod tune configs/tune-coordinated.yaml --out runs/coordinated
version: 1
engine: fast
scenarios:  # the costliest last, where pruned trials do not reach
  - {scenario: speedway, label: east, part: [Campbell, Country Club], demand: 0.5}
  - {scenario: cologne3, demand: 0.8}
  - {scenario: speedway, label: west, part: [Euclid, Mountain], demand: 1.2}
  - {scenario: speedway, demand: [0.75, 1.0], scored: false}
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
policy: coordinated
constraints:
  - main_delay_s <= 85% of actuated on speedway at demand 0.75, 1
  - stops <= 100% of actuated on speedway at demand 0.75, 1
  - vehicle_delay_s <= 103% of actuated on speedway at demand 0.75, 1
