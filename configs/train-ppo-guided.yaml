# The shipped `ppo-guided`: it imitates pamscod-rt, then learns on by reinforcement.
#   pamscod train configs/train-ppo-guided.yaml --out runs/ppo-guided
version: 1
scenario: speedway
algorithm: ppo
imitate: pamscod-rt
imitation_steps: 96000
steps: 192000
checkpoint_steps: 96000
learning_rate: 0.0004
entropy: 0.001
random_corridors: 0.7
demand: [0.4, 1.25]
penetration: [0.1, 1.0]
validation:
  scenarios: [speedway, cologne3]
  demand: [0.5, 1.1]
  duration: 500
