"""Rewards: functions from the last step's delays and the new sensor readings to a value per signal."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from pamscod_env.errors import InputError
from pamscod_env.sensors import Observation
from pamscod_env.simulation.ledger import Delays
from pamscod_env.yaml_input import suggest

Reward = Callable[[Delays, Observation], ArrayLike]

REWARDS: dict[str, Reward] = {
    "person_delay": lambda delays, _: -delays.person_delay_s,
    "vehicle_delay": lambda delays, _: -delays.vehicle_delay_s,
    "throughput": lambda delays, _: delays.served,
}


def resolve_reward(reward: str | Reward | None) -> Reward | None:
    if reward is None or callable(reward):
        return reward
    if reward not in REWARDS:
        raise InputError(f"unknown reward '{reward}'; {suggest(str(reward), REWARDS)}")
    return REWARDS[reward]
