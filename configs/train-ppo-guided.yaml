# The shipped `ppo-guided`: it imitates pamscod-rt, then learns on by reinforcement.
#   pamscod train configs/train-ppo-guided.yaml --out runs/ppo-guided
version: 2
scenario: speedway
algorithm: ppo
engine: fast
imitate: pamscod-rt
imitation_steps: 1000000
steps: 5400000
checkpoint_steps: 2700000
envs: 40
random_corridors: 0.7
random_sensing: 0.12
learning_rate: 0.0003
entropy: 0
epochs: 2
hidden: [96, 96]
validation: {demand: [0.75], duration: 300, warmup: 100}  # only a check: the last checkpoint is shipped
