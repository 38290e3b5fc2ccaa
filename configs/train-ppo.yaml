# The shipped `ppo`: reinforcement alone.   pamscod train configs/train-ppo.yaml --out runs/ppo
version: 1
scenario: speedway
algorithm: ppo
steps: 576000
checkpoint_steps: 96000
random_corridors: 0.8
demand: [0.4, 1.25]
penetration: [0.1, 1.0]
validation:
  scenarios: [speedway, cologne3]
  demand: [0.5, 1.1]
  duration: 500
