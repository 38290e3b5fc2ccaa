# The paper's Tables 2-4 and Figs. 12-14: seven demand levels, four random volume sets, an hour each.
# Plans are timed on the mean volumes.
#   pamscod compare configs/paper-demand.yaml --out runs/paper
version: 1
scenario: speedway
policies:
  - actuated
  - coordinated
  - {policy: coordinated-tsp, label: absolute-tsp, params: {absolute: true}}  # the paper's TSP Coord
  - pamscod
demand: [0.25, 0.5, 0.75, 1.0, 1.1, 1.2, 1.3]
volume_sd: 0.2
seeds: 4
first_seed: 600
warmup: 600
duration: 3600
