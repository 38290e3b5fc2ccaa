# The paper's Fig. 15: penetration under congestion. Its baselines read no car probes, and are in paper-demand.yaml.
#   pamscod compare configs/paper-penetration.yaml --out runs/paper
version: 1
scenario: speedway
policies: [pamscod]
demand: 1.0
penetration: [0.1, 0.2, 0.4, 0.7, 1.0]
volume_sd: 0.2
seeds: 4
first_seed: 600
warmup: 600
duration: 3600
