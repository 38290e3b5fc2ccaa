# The shipped `ppo-guided`: it imitates pamscod-rt, then learns on by reinforcement.
#   pamscod train configs/train-ppo-guided.yaml --out runs/ppo-guided
version: 1
scenario: speedway
algorithm: ppo
imitate: pamscod-rt
imitation_steps: 115200
steps: 96000
checkpoint_steps: 48000
learning_rate: 0.0001  # at four times this, reinforcement undid part of what imitation had taught
entropy: 0
# Long episodes and a long view, or it never learns what a short cycle costs in congestion.
episode_s: 900
gamma: 0.985
random_corridors: 0.55
demand: [0.5, 1.35]
penetration: [0.1, 1.0]
validation:
  demand: [0.5, 1.2]
  duration: 900
