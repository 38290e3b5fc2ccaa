"""What a departure is worth: the weights of the queue model, made into each signal's ``Queues``."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pamscod_env import Site
from policies.realtime.groups import Groups
from policies.realtime.parameters import RealtimeParameters
from policies.realtime.score import Floats, Queues
from policies.realtime.tracking import Probes, Tracker

_BEYOND_HORIZON_S = 30
"""How much longer a vehicle that the plan leaves waiting is taken to wait."""
_BLOCKED_S = 10


class Valuation:
    def __init__(self, site: Site, groups: Groups, params: RealtimeParameters) -> None:
        self._site, self._groups, self._params = site, groups, params
        discount = np.exp(-np.arange(params.horizon_s + _BEYOND_HORIZON_S) / params.discount_s)
        self._delay_ended = np.cumsum(discount[::-1])[::-1][: params.horizon_s]
        # Discounting rewards putting off a slow queue, whose vehicles will need their green in the end.
        weight = groups.rate**-params.slow_queue_priority
        self._weight = weight / weight.mean()

    def queues(
        self, probes: Probes, arrival_s: Floats, arrived: Floats, tracker: Tracker, flowing: NDArray
    ) -> Iterator[Queues]:
        """Each signal's queues in turn."""
        groups, params = self._groups, self._params
        weight = self._weight * (1 + (tracker.red_s / params.patience_s) ** 2)
        value = weight[:, None] * self._delay_ended
        rate, blocked_s = params.flow_scale * groups.rate, _BLOCKED_S * (tracker.is_stuck & params.blocking)

        buses = np.flatnonzero(probes.is_bus & (arrival_s < params.horizon_s - 2))
        buses = buses[np.argsort(probes.queue[buses], kind="stable")]
        bus_queue = probes.queue[buses]
        bus_place = arrived[bus_queue, arrival_s[buses].astype(int) + 1] - 0.01
        as_cars = params.bus_weight * probes.occupancy[buses].astype(float) / self._site.car_occupancy
        bus_bounds = np.searchsorted(bus_queue, groups.bounds).tolist()

        for index, foes in enumerate(groups.foes):
            own, own_buses = slice(*groups.bounds[index : index + 2]), slice(*bus_bounds[index : index + 2])
            yield Queues(
                right_of_way=groups.right_of_way[index],
                foes=foes if params.permitted else np.full_like(foes, -1),
                on_red=groups.on_red[own],
                rate=rate[own],
                arrived=arrived[own],
                value=value[own],
                blocked_s=blocked_s[own],
                flowing=flowing[own],
                bus_queue=bus_queue[own_buses] - own.start,
                bus_place=bus_place[own_buses],
                bus_weight=np.maximum(as_cars[own_buses] - 1, 0),  # it is in its queue as one vehicle already
                start_loss_s=float(params.start_loss_s),
                usable_yellow_s=float(params.usable_yellow_s),
            )
