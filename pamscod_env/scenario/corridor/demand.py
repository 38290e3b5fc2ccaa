"""From turning counts to explicit vehicles."""

import math
import re
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

import numpy as np

from pamscod_env.scenario.corridor.buses import BusLine
from pamscod_env.scenario.corridor.layout import Layout, Leg, turned
from pamscod_env.scenario.corridor.schema import CarSpec, Turn
from pamscod_env.scenario.model import Route, Traffic, Trip, check_vehicle_count, spread_volumes
from pamscod_env.sumo_tools import add_element

_NEGLIGIBLE_VPH = 1e-3
_ENTRY = {"departLane": "best", "departSpeed": "max"}
_MID_BLOCK = {"departLane": "best", "departSpeed": "avg", "departPos": "free"}


class CorridorDemand:
    """Poisson arrivals that turn at each signal in the counted shares.

    Where more vehicles are counted at a signal than left the one before, the rest join mid-block;
    where fewer are, the surplus leaves there. So every movement gets its count.
    """

    def __init__(self, layout: Layout, lines: Sequence[BusLine]) -> None:
        self._spec = layout.spec
        self._lines = tuple(lines)
        periods = max(len(a.movement(turn).vph) for _, _, a in layout.each_approach() for turn in a.turns)
        self._route_vph = [dict(_routes(layout, period)) for period in range(periods)]
        self._entries = [edges[0].id for edges in layout.approaches.values()]
        self._mid_block = {e[0].id for leg, e in layout.approaches.items() if layout.previous_signal(leg) is not None}

    def _periods(self, start_s: int, end_s: int) -> Iterator[tuple[int, dict[Route, float], int, int]]:
        period_s = self._spec.period_s
        for period in range(start_s // period_s, math.ceil(end_s / period_s)):
            rates = self._route_vph[min(period, len(self._route_vph) - 1)]
            yield period, rates, max(start_s, period * period_s), min(end_s, (period + 1) * period_s)

    def _car_vph(self, start_s: int, end_s: int) -> dict[Route, float]:
        mean: dict[Route, float] = {}
        for _, rates, from_s, to_s in self._periods(start_s, end_s):
            for route, vph in rates.items():
                mean[route] = mean.get(route, 0.0) + vph * (to_s - from_s) / (end_s - start_s)
        return mean

    def mean_vph(self, scale: float, start_s: int, end_s: int) -> dict[Route, float]:
        mean = {route: scale * vph for route, vph in self._car_vph(start_s, end_s).items()}
        for line in self._lines:
            mean[line.route] = mean.get(line.route, 0.0) + 3600 / line.headway_s
        return mean

    def draw(self, seed: int, scale: float, end_s: int, volume_sd: float) -> Traffic:
        entry_vph = dict.fromkeys(self._entries, 0.0)
        for route, vph in self._car_vph(0, end_s).items():
            entry_vph[route[0]] += vph
        check_vehicle_count(scale * sum(entry_vph.values()) * end_s / 3600)
        factor = spread_volumes(entry_vph, volume_sd, np.random.default_rng([seed, 1]))
        trips = [*self._cars(seed, {edge: scale * f for edge, f in factor.items()}, end_s), *self._buses(seed, end_s)]
        trips.sort(key=lambda trip: trip.depart_s)
        types = ElementTree.Element("routes")
        _add_type(types, "car", "passenger", self._spec.car)
        _add_type(types, "bus", "bus", self._spec.bus)
        return Traffic("\n".join(ElementTree.tostring(element, encoding="unicode") for element in types), trips)

    def _cars(self, seed: int, factor: dict[str, float], end_s: int) -> Iterator[Trip]:
        period_s, count = self._spec.period_s, 0
        for period, rates, from_s, _ in self._periods(0, end_s):
            # Whole periods, each from its own stream: a longer episode begins like a shorter one.
            rng = np.random.default_rng([seed, 2, period])
            routes = list(rates)
            counts = rng.poisson([rates[route] * factor[route[0]] * period_s / 3600 for route in routes])
            chosen = rng.permutation(np.repeat(np.arange(len(routes)), counts))
            departs_s = from_s + np.sort(rng.integers(0, period_s, len(chosen)))
            speeds = _speed_factors(rng, self._spec.car, len(chosen))
            for index, depart_s, speed in zip(chosen.tolist(), departs_s.tolist(), speeds, strict=True):
                if depart_s < end_s:
                    route = routes[index]
                    attributes = {"type": "car", "speedFactor": speed, **self._departure(route)}
                    yield Trip(f"car{count}", depart_s, route, False, self._spec.car_occupancy, attributes)
                    count += 1

    def _buses(self, seed: int, end_s: int) -> Iterator[Trip]:
        for number, line in enumerate(self._lines):
            rng = np.random.default_rng([seed, 3, number])
            departs_s = np.arange(rng.uniform(0, line.headway_s), end_s, line.headway_s).astype(int).tolist()
            label = re.sub(r"[^\w .-]", "_", line.name)  # SUMO copies it into its outputs unescaped
            stops = tuple({"busStop": stop, "duration": f"{line.dwell_s:g}"} for stop in line.stops)
            for run, speed in enumerate(_speed_factors(rng, self._spec.bus, len(departs_s))):
                attributes = {"type": "bus", "line": label, "speedFactor": speed, **self._departure(line.route)}
                yield Trip(f"bus{number}.{run}", departs_s[run], line.route, True, line.occupancy, attributes, stops)

    def _departure(self, route: Route) -> dict[str, str]:
        return _MID_BLOCK if route[0] in self._mid_block else _ENTRY


def _speed_factors(rng: np.random.Generator, spec: CarSpec, count: int) -> list[str]:
    return [f"{1 + spec.speed_sd * z:.3f}" for z in np.clip(rng.standard_normal(count), -2.5, 2.5).tolist()]


def _add_type(parent: ElementTree.Element, name: str, vehicle_class: str, spec: CarSpec) -> None:
    size = {"length": spec.length_m, "minGap": spec.min_gap_m}
    driving = {"accel": spec.accel_mps2, "decel": spec.decel_mps2, "tau": spec.tau_s, "sigma": spec.sigma}
    add_element(parent, "vType", {"id": name, "vClass": vehicle_class, **size, **driving})


def _routes(layout: Layout, period: int) -> Iterator[tuple[Route, float]]:
    """Every route with its hourly volume in one period."""
    counts: dict[Leg, dict[Turn, float]] = {}
    arriving: dict[Leg, float] = dict.fromkeys(layout.approaches, 0.0)
    for index, heading, approach in layout.each_approach():
        volumes = {turn: approach.movement(turn).vph for turn in approach.turns}
        counts[index, heading] = {turn: vph[min(period, len(vph) - 1)] for turn, vph in volumes.items()}
        for turn, vph in counts[index, heading].items():
            after = turned(heading, turn)
            if (following := layout.next_signal((index, after))) is not None:
                arriving[following, after] += vph

    counted = {leg: sum(turns.values()) for leg, turns in counts.items()}
    pending: list[tuple[Leg, Route, float]] = [(leg, (), counted[leg] - arriving[leg]) for leg in counts]
    while pending:
        leg, before, vph = pending.pop()
        if vph < _NEGLIGIBLE_VPH:
            continue
        for turn, count in counts[leg].items():
            after, turning_vph = turned(leg[1], turn), vph * count / counted[leg]
            route = (*before, *(edge.id for edge in layout.approaches[leg]), layout.exits[leg[0], after].id)
            staying = 0.0
            if count and (following := layout.next_signal((leg[0], after))) is not None:
                staying = min(counted[following, after] / arriving[following, after], 1.0)
                pending.append(((following, after), route, turning_vph * staying))
            if turning_vph * (1 - staying) >= _NEGLIGIBLE_VPH:
                yield route, turning_vph * (1 - staying)
