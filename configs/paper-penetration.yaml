# The paper's Fig. 15: penetration under congestion.
#   pamscod compare configs/paper-penetration.yaml --out runs/paper-penetration
version: 1
scenario: speedway
policies: [actuated, coordinated, coordinated-tsp, pamscod, pamscod-rt]
demand: [1.0]
penetration: [0.1, 0.2, 0.4, 0.6, 0.8, 1.0]
volume_sd: 0.2
seeds: 4
warmup: 600
duration: 3600
