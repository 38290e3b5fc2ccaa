# Every policy gets these episodes and this number of trials.
#   pamscod tune configs/tune-max-pressure.yaml --out runs/tune-max-pressure
version: 1
scenario: speedway
policy: max-pressure
objective: person_delay_s
demand: [0.5, 1.1]
warmup: 200
duration: 500
seeds: 2
trials: 16
parallel_trials: 2
prune_margin: 0.05
check_seeds: 3
