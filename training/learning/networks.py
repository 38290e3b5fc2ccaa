"""The networks of ``policies.learned`` in PyTorch. Each gives its ``layers`` in the order of the stored weights."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from policies.learned import mplight
from policies.learned.by_phase.features import IS_ALLOWED, ROLES, WIDTH, Shape, uncompressed
from policies.learned.by_phase.measures import QUEUED
from policies.learned.by_phase.network import END, TAKE_OVER, WORTHS, worths_counted
from training.learning.tasks import DELAY_NOW, HINTS, MEAN_DELAY, PER_VEHICLE

NEVER = -1e4
"""The score of a request that can have no effect."""
_ROLE_COUNT = ROLES.stop - ROLES.start
CRITIC_WIDTH = 48
"""Where a stored model names none."""
_QUIET_SPREAD = 0.6
"""Returns scatter in proportion to this plus the signal's recent delay, relative to the typical."""
_FIRST_RELUCTANCE = 1.5
"""At first each ring holds its green most seconds. One that changed at random would see nothing but jams."""
_QUIET_START = 0.1
"""The last layers start at this share of PyTorch's usual weights."""
_BOTH_RELATIONS = torch.tensor([[0.0], [1.0]])

# Tensors that are changed in place have two dimensions, as PyTorch would first copy one of three.


def _by_role(phases: Tensor, codes: Tensor) -> Tensor:
    """``[signal, role * code]``, from ``codes[signal * phase, code]``."""
    return (phases[:, :, ROLES].transpose(1, 2).contiguous() @ codes.view(*phases.shape[:2], -1)).flatten(1)


def evening_weights(flat: Tensor) -> Tensor:
    """``[signal]``: factors that bring the errors of returns to one size, from a quiet signal to a jammed one.

    They follow from the state alone, so the best action stays the best. Without them the tenth of the states with the
    most delay gives half of what PPO learns from.
    """
    return 1 / (_QUIET_SPREAD + flat[:, MEAN_DELAY - HINTS].clamp(min=0))


class _Critic(nn.Module):
    """The value of a state. Shared layers would let its errors in a jam drown what the actor learns.

    Each phase has a price for a queued vehicle, so that a long queue is not undervalued for its compressed feature.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.encoder, self.by_phase = nn.Linear(WIDTH, width), nn.Linear(width, 1)
        self.whole = nn.Sequential(*create_mlp(_ROLE_COUNT * width + HINTS, 2, [width] * 2))
        with torch.no_grad():
            self.by_phase.weight *= _QUIET_START

    def forward(self, phases: Tensor, hints: Tensor) -> Tensor:
        codes = self.encoder(phases.view(-1, WIDTH)).relu_()
        summary = torch.cat([_by_role(phases, codes), hints.clamp(min=0).log1p()], dim=1)
        base, per_delay = self.whole(summary).unbind(dim=1)
        prices = (1 + self.by_phase(codes).view(phases.shape[:2])) * hints[:, PER_VEHICLE, None]
        queues = (prices * uncompressed(phases[:, :, QUEUED])).sum(dim=1)
        return (base + per_delay * hints[:, DELAY_NOW] - queues)[:, None]


class PhaseNetwork(nn.Module):
    """The scores of ``PhaseScorer``, and a value for the state."""

    def __init__(self, shape: Shape, hidden: Sequence[int], critic_width: int = CRITIC_WIDTH) -> None:
        super().__init__()
        self.shape, self.latent_dim_pi, self.latent_dim_vf = shape, shape.requests, 1
        code, widths = hidden[0], hidden[1:] or hidden
        self.encoder, self.summariser = nn.Linear(WIDTH, code), nn.Linear(_ROLE_COUNT * code, widths[0])
        self.by_phase = nn.ModuleList(nn.Linear(*sizes) for sizes in pairwise([code, *widths, WORTHS]))
        self.critic = _Critic(critic_width)
        with torch.no_grad():
            last = self.layers[-1]
            last.weight *= _QUIET_START
            last.bias[:] = 0
            last.bias[END], last.bias[TAKE_OVER] = -1.5 * _FIRST_RELUCTANCE, -_FIRST_RELUCTANCE

    @property
    def layers(self) -> list[nn.Linear]:
        return [self.encoder, self.summariser, *self.by_phase]

    def forward(self, flat: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(flat), self.forward_critic(flat)

    def forward_critic(self, flat: Tensor) -> Tensor:
        """``[signal, 1]``"""
        return self.critic(self.shape.split(flat)[0].contiguous(), flat[:, -HINTS:])

    def forward_actor(self, flat: Tensor) -> Tensor:
        """``[signal, request]``. Only signals with a choice go through the layers."""
        is_allowed = self.shape.split(flat)[1][..., IS_ALLOWED] > 0
        choosers = torch.from_numpy(np.flatnonzero(is_allowed.numpy().sum(axis=1) > 1))
        scores = torch.zeros(is_allowed.shape)
        if len(choosers):
            scores = scores.index_copy(0, choosers, self._scores(*self.shape.split(flat.index_select(0, choosers))))
        return torch.where(is_allowed, scores, NEVER)

    def _scores(self, phases: Tensor, requests: Tensor) -> Tensor:
        signals, rows = phases.shape[:2]
        codes, (first, *others, last) = self.encoder(phases.reshape(-1, WIDTH)).relu_(), self.by_phase
        summary = self.summariser(_by_role(phases, codes))
        values = (first(codes).view(signals, rows, -1) + summary[:, None]).relu_().flatten(0, 1)
        for layer in others:
            values = layer(values).relu_()
        counted = torch.from_numpy(worths_counted(phases.numpy(), requests.numpy()))
        return (counted * last(values).view(signals, 1, -1)).sum(dim=2)


class DuellingNetwork(PhaseNetwork):
    """For DQN: a request is worth the state's value, plus its advantage over holding the green."""

    _ADVANTAGE_PER_SCORE = 0.05

    def forward(self, flat: Tensor) -> Tensor:  # type: ignore[override]
        scores, values = super().forward(flat)
        # Exploration may pick a request that has no effect, which is worth what a hold is.
        return values + self._ADVANTAGE_PER_SCORE * torch.where(scores > NEVER, scores, -1e-2)


class FrapNetwork(nn.Module):
    """The values of ``MplightAgent``, with the widths of the FRAP paper."""

    _EMBEDDING, _CONTEST = 16, 20

    def __init__(self, shape: mplight.Shape) -> None:
        super().__init__()
        self.shape, embedding, contest = shape, self._EMBEDDING, self._CONTEST
        sizes = [(mplight.WIDTH, embedding), (embedding, embedding), (embedding, contest), (embedding, contest)]
        self.dense = nn.ModuleList(
            nn.Linear(*each) for each in [*sizes, (1, contest), (contest, contest), (contest, 1)]
        )
        with torch.no_grad():
            self.layers[4].bias[:] = 1  # the relation lets every contest through at first

    @property
    def layers(self) -> list[nn.Linear]:
        return list(self.dense)  # type: ignore[arg-type]

    def forward(self, flat: Tensor) -> Tensor:
        embed, embed_more, own_side, other_side, relation, judge, outcome = self.layers
        rows, serves, exists = self.shape.split(flat)
        signals, requests = exists.shape
        codes = embed_more(embed(rows.reshape(-1, mplight.WIDTH)).relu_()).relu_()
        demands = serves @ codes.view(signals, self.shape.movements, -1)
        contests = (own_side(demands)[:, :, None] + other_side(demands)[:, None]).relu_().flatten(0, 2)
        shares_a_movement = (serves @ serves.transpose(1, 2) >= 1).flatten().float()
        gates = torch.stack([1 - shares_a_movement, shares_a_movement], dim=1) @ relation(_BOTH_RELATIONS).relu()
        outcomes = (judge(contests * gates).relu_() @ outcome.weight[0] + outcome.bias).view(
            signals, requests, requests
        )
        opponents = exists[:, None] * (1 - torch.eye(self.shape.requests))
        values = (outcomes * opponents).sum(dim=2) / (exists.sum(dim=1, keepdim=True) - 1).clamp(min=1)
        # The environment takes a request that the signal lacks for its last one.
        last = values.gather(1, exists.sum(dim=1, keepdim=True).long() - 1)
        return torch.where(exists > 0, values, last - 1e-3)


class DuellingFrapNetwork(FrapNetwork):
    """For DQN: FRAP says how much better one request is than another, and a critic what the state is worth.

    Requests differ by a few per cent of that worth, so FRAP's errors would decide between them if it had to give both.
    The critic adds the same to each request, and is not kept.
    """

    _UNIT, _CODE = 0.1, 32

    def __init__(self, shape: mplight.Shape) -> None:
        super().__init__(shape)
        self.encoder = nn.Linear(mplight.WIDTH, self._CODE)
        self.critic = nn.Sequential(*create_mlp(self._CODE + 1, 3, [CRITIC_WIDTH]))

    def forward(self, flat: Tensor) -> Tensor:
        scores, (rows, _, exists), lasting_cost = super().forward(flat), self.shape.split(flat), flat[:, -1:]
        summary = torch.cat([self.encoder(rows).relu().mean(dim=1), (lasting_cost / self._UNIT).log1p()], dim=1)
        base, per_cost, per_pressure = self.critic(summary).split(1, dim=1)
        pressure = rows[:, :, mplight.PRESSURE].abs().sum(dim=1, keepdim=True)
        advantages = scores - (scores * exists).sum(dim=1, keepdim=True) / exists.sum(dim=1, keepdim=True)
        return self._UNIT * (advantages + base + per_pressure * pressure) - (1 + per_cost) * lasting_cost
