# The paper's claim that delay at the next signal gives progression.
#   pamscod compare configs/paper-progression.yaml --out runs/paper
version: 1
scenario: speedway
policies:
  - pamscod
  - {policy: pamscod, label: no-progression, params: {progression: false}}
demand: 0.75
volume_sd: 0.2
seeds: 4
first_seed: 600
warmup: 600
duration: 3600
