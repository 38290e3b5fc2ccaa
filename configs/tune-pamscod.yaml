# The episodes that every policy gets, with half the trials of the others: these cost twice as much.
#   pamscod tune configs/tune-pamscod.yaml --out runs/tune-pamscod
version: 1
scenario: speedway
policy: pamscod
objective: person_delay_s
demand: [0.5, 1.1]
warmup: 200
duration: 500
seeds: 2
trials: 8
parallel_trials: 2
prune_margin: 0.05
check_seeds: 3
