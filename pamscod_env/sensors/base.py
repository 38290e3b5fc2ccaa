"""What a sensor is, and what it may look at."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

if TYPE_CHECKING:
    from pamscod_env.signals.controller import Controller
    from pamscod_env.simulation.ledger import Ledger
    from pamscod_env.simulation.stop_bars import StopBars
    from pamscod_env.site import Site

Observation = dict[str, NDArray[Any]]
_LARGE = 10**7


@dataclass(frozen=True)
class World:
    """A running episode."""

    sumo: Any
    site: Site
    controllers: list[Controller]
    ledger: Ledger
    stop_bars: StopBars
    equipped: NDArray[np.bool_]


class Sensor:
    """Fills some arrays of the observation. They are flat, which is what SB3 takes."""

    def __init__(self, world: World) -> None:
        self.world = world

    @staticmethod
    def box(size: int, low: float, high: float = _LARGE, dtype: Any = np.float32) -> Box:
        return Box(low, high, (size,), dtype)

    @classmethod
    def spaces(cls, site: Site) -> dict[str, Box]:
        raise NotImplementedError

    def update(self) -> None:
        """Called after every simulated second, also between decisions."""

    def read(self, time_s: int) -> Observation:
        """New arrays. The environment pads one that is shorter than its space with zeros."""
        raise NotImplementedError
