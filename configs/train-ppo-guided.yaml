# The shipped `ppo-guided`: it imitates pamscod-rt, then learns on by reinforcement.
#   pamscod train configs/train-ppo-guided.yaml --out runs/ppo-guided
version: 2
scenario: speedway
algorithm: ppo
engine: fast
imitate: pamscod-rt
imitation_steps: 400000
steps: 6000000
checkpoint_steps: 2000000
envs: 40
random_corridors: 0.7
random_sensing: 0.12
learning_rate: 0.001
entropy: 0.005
epochs: 1
hidden: [64, 64]
validation: {demand: [0.75], duration: 300, warmup: 100}  # only a check: the last checkpoint is shipped
