"""A start for PPO: copy another policy, on the states that the pupil itself gets into (DAgger)."""

from collections.abc import Callable

import numpy as np
import torch
from stable_baselines3 import PPO
from torch.nn import functional

from training.learning.config import TrainingConfig
from training.learning.envs import SignalVecEnv
from training.learning.models import export, request_network

_TEACHER_DRIVES = (1.0, 0.7, 0.4, 0.0)
"""In each round, the share of decisions that the teacher carries out."""
_EPOCHS = 8
_BATCH = 256
_LOOK_AHEAD = 0.9
"""The weight of the next return against the next value, as in PPO's own targets."""


def imitate(model: PPO, env: SignalVecEnv, config: TrainingConfig, advance: Callable[[int], None]) -> None:
    """Fit the scores to the teacher's requests, and the value to the rewards, so that PPO starts with a critic."""
    network, rng = request_network(model), np.random.default_rng(config.seed)
    optimiser = torch.optim.Adam(network.parameters(), lr=2e-3)
    env.env_method("teach", True)
    env.seed(config.seed)
    rows = env.reset()
    history: list[tuple[np.ndarray, ...]] = []
    for share in _TEACHER_DRIVES:
        pupil = export(model)
        for _ in range(max(config.imitation_steps // env.num_envs // len(_TEACHER_DRIVES), 2)):
            advice = np.concatenate(env.env_method("advice"))
            following, rewards, ended, _ = env.step(
                np.where(rng.random(len(advice)) < share, advice, pupil.choose(rows))
            )
            history.append((rows, advice, rewards, ended))
            rows = np.asarray(following)
            advance(env.num_envs)
        states, labels, rewards, ended = (np.stack(column) for column in zip(*history, strict=True))
        inputs, targets = torch.from_numpy(states).flatten(0, 1), torch.from_numpy(labels).flatten()
        for epoch in range(_EPOCHS):
            optimiser.param_groups[0]["lr"] = 2e-3 * (1 - epoch / _EPOCHS)
            with torch.no_grad():
                values = torch.cat([network.forward_critic(part) for part in inputs.split(4096)]).numpy()
            returns = torch.from_numpy(_returns(rewards, values.reshape(rewards.shape), ended, config.gamma)).flatten()
            for batch in torch.randperm(len(inputs)).split(_BATCH):
                scores, value = network(inputs[batch])
                loss = functional.cross_entropy(scores, targets[batch]) + functional.mse_loss(
                    value[:, 0], returns[batch]
                )
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
    env.env_method("teach", False)


def _returns(rewards: np.ndarray, values: np.ndarray, ended: np.ndarray, gamma: float) -> np.ndarray:
    returns = values.copy()
    for step in reversed(range(len(rewards) - 1)):
        onward = _LOOK_AHEAD * returns[step + 1] + (1 - _LOOK_AHEAD) * values[step + 1]
        returns[step] = rewards[step] + gamma * np.where(ended[step], values[step], onward)
    return returns
