"""The mean of PPO's weights over a stretch.

After imitation, most of each update is noise, and in trials the mean had about 1% less delay than the last weights.
Agents that started from nothing gained nothing by it.
"""

import torch
from stable_baselines3.common.callbacks import BaseCallback
from torch.nn.utils import parameters_to_vector, vector_to_parameters


class Averaging(BaseCallback):
    """Leaves the model with the mean of its weights at the start and after each update."""

    def __init__(self) -> None:
        super().__init__()
        self._total, self._count = torch.tensor(0.0), 0

    def _add(self) -> None:
        self._total = self._total + parameters_to_vector(self.model.policy.parameters()).detach()
        self._count += 1

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self._add()

    def _on_training_end(self) -> None:
        self._add()
        vector_to_parameters(self._total / self._count, self.model.policy.parameters())
