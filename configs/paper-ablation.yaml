# The paper's claims about platoon splitting with link storage, and about downstream progression.
#   pamscod compare configs/paper-ablation.yaml --out runs/paper-ablation
version: 1
scenario: speedway
policies:
  - pamscod
  - {policy: pamscod, label: no-splitting, params: {splitting: false}}
  - {policy: pamscod, label: no-progression, params: {progression: false}}
demand: [0.75, 1.3]
volume_sd: 0.2
seeds: 4
warmup: 600
duration: 3600
