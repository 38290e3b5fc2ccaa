"""One moment of an episode, in values that cross a process boundary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pamscod_env.sensors import World


@dataclass(frozen=True)
class Snapshot:
    """The arrays have a row for each vehicle on the road."""

    time_s: int
    states: tuple[str, ...]
    """What each signal shows."""
    front_m: NDArray[np.float64]
    rear_m: NDArray[np.float64]
    is_bus: NDArray[np.bool_]
    is_probe: NDArray[np.bool_]


def take_snapshot(world: World, time_s: int) -> Snapshot:
    running, api = world.ledger.running, world.sumo.vehicle

    def read(getter: Any) -> NDArray[np.float64]:
        return np.array([getter(name) for name in running], float)

    front_m, bearing = read(api.getPosition).reshape(-1, 2), np.radians(read(api.getAngle))
    rear_m = front_m - read(api.getLength)[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
    vehicles = np.fromiter(running.values(), np.intp, len(running))
    states = tuple(world.sumo.trafficlight.getRedYellowGreenState(signal.id) for signal in world.site.signals)
    return Snapshot(time_s, states, front_m, rear_m, world.ledger.is_bus[vehicles], world.equipped[vehicles])
