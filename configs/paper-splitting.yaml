# The paper's claim that platoon splitting with link storage raises throughput in oversaturation.
#   pamscod compare configs/paper-splitting.yaml --out runs/paper
version: 1
scenario: speedway
policies:
  - pamscod
  - {policy: pamscod, label: no-splitting, params: {splitting: false}}
demand: 1.2
volume_sd: 0.2
seeds: 4
first_seed: 600
warmup: 600
duration: 3600
