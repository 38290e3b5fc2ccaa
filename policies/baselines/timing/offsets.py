"""Offsets from cyclic flow profiles, in the manner of TRANSYT.

Each lane's departures over one cycle travel down the link, disperse, and queue at the next signal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pamscod_env import Site
from pamscod_env.site import Volumes
from policies.baselines.timing.lanes import Floats, Lanes

_DISPERSION = 0.12
"""The mean of the geometric tail of travel times, relative to the travel time. SUMO's platoons stay tight."""
_JUNCTION_M = 30.0
_STOP_COST_S = 5.0
_PASSES = 2


@dataclass(frozen=True)
class _Stream:
    """The traffic from one signal's lanes to the next one's."""

    source: int
    target: int
    routing: Floats
    """The part of each source lane's departures that reaches each target lane."""
    travel_s: float


class Progression:
    """The links between signals, and the delay on them for any cycle."""

    def __init__(self, site: Site, volumes: Volumes, lanes: Sequence[Lanes], speed_scale: float) -> None:
        self._lanes = lanes
        routings: dict[tuple[int, int], Floats] = {}
        for (before, after), vph in volumes.pair_vph.items():
            one, other = site.movements[before], site.movements[after]
            source, target = lanes[one.signal], lanes[other.signal]
            if one.signal != other.signal and before in source.movements and after in target.movements:
                leaving = source.share[:, source.movements.index(before)] * vph / 3600 / source.flow
                routing = np.outer(target.share[:, target.movements.index(after)], leaving)
                routings[one.signal, other.approach] = routings.get((one.signal, other.approach), 0) + routing
        self._streams = []
        for (signal, number), routing in routings.items():
            approach = site.approaches[number]
            travel_s = (approach.length_m + _JUNCTION_M) / (approach.speed_mps * speed_scale)
            self._streams.append(_Stream(signal, approach.signal, routing, travel_s))

    def optimise(self, service: Sequence[Floats]) -> tuple[list[int], float]:
        """The offsets, and the cost of queues and stops with them in vehicle-seconds a second.

        ``service`` has each lane's rate of discharge in each second of its signal's own cycle.
        """
        cycle_s = service[0].shape[1]
        offsets = [0] * len(service)
        uniform = [np.tile(lanes.flow[:, None], cycle_s) for lanes in self._lanes]
        arrivals = uniform
        for step in range(2 * _PASSES):
            departures = [_discharge(*pair)[1] for pair in zip(arrivals, service, strict=True)]
            carried = [stream.routing @ _travel(departures[stream.source], stream.travel_s) for stream in self._streams]
            if step % 2 == 0:
                offsets = _best_offsets(self._tables(carried, service), len(service))
            arrivals = [profile.copy() for profile in uniform]
            for stream, profile in zip(self._streams, carried, strict=True):
                shifted = np.roll(profile, offsets[stream.source] - offsets[stream.target], axis=1)
                arrivals[stream.target] += shifted - profile.mean(axis=1, keepdims=True)
        return offsets, sum(float(_discharge(*pair)[0].sum()) for pair in zip(arrivals, service, strict=True))

    def _tables(self, carried: Sequence[Floats], service: Sequence[Floats]) -> dict[tuple[int, int], Floats]:
        """For each pair of neighbours, the cost by how much later the second one's cycle starts."""
        seconds = np.arange(service[0].shape[1])
        shifts = (seconds[:, None] + seconds) % len(seconds)
        tables: dict[tuple[int, int], Floats] = {}
        for stream, profile in zip(self._streams, carried, strict=True):
            fed = profile.any(axis=1)
            total = (profile + (self._lanes[stream.target].flow - profile.mean(axis=1))[:, None])[fed]
            rates = service[stream.target][fed]
            pools: dict[bytes, list[int]] = {}
            for lane, rate in enumerate(rates):  # lanes with the same green are one queue, which is quicker
                pools.setdefault((rate > 0).tobytes(), []).append(lane)
            cost = np.zeros(len(seconds))
            for pool in pools.values():
                cost += _discharge(total[pool].sum(axis=0)[shifts], rates[pool].sum(axis=0))[0]
            for pair, table in (
                ((stream.source, stream.target), cost),
                ((stream.target, stream.source), cost[-seconds]),
            ):
                tables[pair] = tables.get(pair, 0) + table
        return tables


def _travel(departures: Floats, travel_s: float) -> Floats:
    """Robertson's dispersion: a fixed lag and a geometric tail, applied round the cycle."""
    cycle_s, tail_s = departures.shape[1], _DISPERSION * travel_s
    kernel = (tail_s / (1 + tail_s)) ** np.arange(cycle_s)
    kernel = np.roll(kernel / kernel.sum(), round(travel_s - tail_s))
    return np.maximum(np.fft.irfft(np.fft.rfft(departures) * np.fft.rfft(kernel), cycle_s), 0)


def _discharge(arrivals: Floats, service: Floats) -> tuple[Floats, Floats]:
    """The cost and the departures in the steady state. What exceeds capacity is costed as overflow, elsewhere."""
    cycle_s = arrivals.shape[-1]
    capacity, demand = service.sum(axis=-1, keepdims=True), arrivals.sum(axis=-1, keepdims=True)
    arrivals = arrivals * np.minimum(0.99 * capacity / np.maximum(demand, 1e-9), 1)
    surplus = np.cumsum(np.tile(arrivals - service, 2), axis=-1)
    queue = surplus - np.minimum(np.minimum.accumulate(surplus, axis=-1), 0)
    before, after = queue[..., cycle_s - 1 : -1], queue[..., cycle_s:]
    cost = (after + _STOP_COST_S * arrivals * (after > 1e-3)).mean(axis=-1)
    return cost * demand[..., 0] / np.maximum(arrivals.sum(axis=-1), 1e-9), before + arrivals - after


def _best_offsets(tables: dict[tuple[int, int], Floats], count: int) -> list[int]:
    """Place next the signal whose offset matters most. That is exact on a corridor, and greedy on a grid."""
    offsets: dict[int, int] = {}
    costs: dict[int, Floats] = {}
    while len(offsets) < count:
        if costs:
            signal = max(costs, key=lambda candidate: float(np.ptp(costs[candidate])))
            offsets[signal] = int(costs.pop(signal).argmin())
        else:
            signal = min(set(range(count)) - offsets.keys())
            offsets[signal] = 0
        for (placed, other), table in tables.items():
            if placed == signal and other not in offsets:
                costs[other] = costs.get(other, 0) + np.roll(table, offsets[signal])
    return [offsets[signal] for signal in range(count)]
