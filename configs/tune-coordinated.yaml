# Every policy gets these episodes and this number of trials.
#   pamscod tune configs/tune-coordinated.yaml --out runs/tune-coordinated
version: 1
scenario: speedway
policy:
  policy: coordinated
  # Where the search starts. Its winner is the policy's default.
  params: {passage_scale: 1.0, gap_out: phase, volume_scale: 1.0, main_weight: 1.0, bay_weight: 2.0, speed_scale: 0.9}
search:
  passage_scale:
  gap_out:
  volume_scale:
  main_weight: {low: 0.5, high: 3, log: true}
  bay_weight:
  speed_scale:
  half_cycles:
objective: person_delay_s
demand: [0.5, 1.1]
warmup: 200
duration: 500
seeds: 2
trials: 16
parallel_trials: 2
prune_margin: 0.05
check_seeds: 3
