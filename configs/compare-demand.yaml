# The default policies on Speedway, from light traffic to oversaturation.
#   pamscod compare configs/compare-demand.yaml
version: 1
scenario: speedway
policies: [actuated, coordinated, coordinated-tsp, max-pressure, pamscod, pamscod-rt, ppo]
baseline: actuated
demand: [0.5, 1.0, 1.2]
seeds: 10
duration: 1800
warmup: 300
