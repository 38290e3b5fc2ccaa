# The shipped `ppo`: reinforcement alone.   pamscod train configs/train-ppo.yaml --out runs/ppo
version: 2
scenario: speedway
algorithm: ppo
engine: fast
steps: 17280000
checkpoint_steps: 2160000
envs: 40
random_corridors: 0.7
random_sensing: 0.12
learning_rate: 0.003
epochs: 2
gamma: 0.998  # looks 500 s ahead, which an oversaturated hour needs
validation: {demand: [0.75], duration: 300, warmup: 100}  # only a check: the last checkpoint is shipped
