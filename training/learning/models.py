"""The classes that a ``model.zip`` with version 1 of the features names, so that SB3 can still load it."""

from collections.abc import Sequence
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from policies.learned.by_request.features import ALLOWED, IS_HOLD, WIDTH

_NEVER = -1e4
"""The score of a request that can have no effect."""


class RequestNetwork(nn.Module):
    """A score for each request, and a value for the state from the row that holds the green."""

    def __init__(self, slots: int, hidden: Sequence[int]) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = slots, 1
        self.scorer = nn.Sequential(*create_mlp(WIDTH, 1, list(hidden), nn.Tanh))
        self.critic = nn.Sequential(*create_mlp(WIDTH, 1, [128, 64], nn.Tanh))

    def forward_actor(self, flat: Tensor) -> Tensor:
        rows = flat.reshape(len(flat), -1, WIDTH)
        allowed = rows[..., ALLOWED] > 0
        return torch.full(allowed.shape, _NEVER).masked_scatter(allowed, self.scorer(rows[allowed])[:, 0])

    def forward_critic(self, flat: Tensor) -> Tensor:
        rows = flat.reshape(len(flat), -1, WIDTH)
        return self.critic(rows[torch.arange(len(rows)), rows[..., IS_HOLD].argmax(dim=1)])

    def forward(self, flat: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(flat), self.forward_critic(flat)


class SharedActorCritic(ActorCriticPolicy):
    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor = RequestNetwork(self.features_dim // WIDTH, self.net_arch)  # type: ignore[assignment,arg-type]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-5)


class _Duelling(RequestNetwork):
    def forward(self, flat: Tensor) -> Any:
        scores, values = super().forward(flat)
        # Exploration may pick a request that has no effect: the environment makes it a hold.
        hold = scores.gather(1, flat.reshape(len(flat), -1, WIDTH)[..., IS_HOLD].argmax(dim=1, keepdim=True))
        return values + 0.1 * torch.where(scores > _NEVER, scores - hold, -1e-3)


class SharedQPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = _Duelling(network.features_dim // WIDTH, self.net_arch)  # type: ignore[assignment]
        return network
