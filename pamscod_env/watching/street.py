"""Finding a scenario's main street from its network and its routes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from pamscod_env.scenario.describe import read_network
from pamscod_env.scenario.model import Route, Scenario
from pamscod_env.settings import EpisodeSettings

MAX_SIGNALS = 12
"""A diagram of more cannot be read, so a longer street is cut to its busiest stretch."""

Chain = tuple[int, ...]
"""Movements in driving order."""


@dataclass(frozen=True)
class Direction:
    """One way along the street. Distances count from its first stop line."""

    name: str
    edge_start_m: dict[str, float]
    stop_lines: tuple[tuple[int, float], ...]
    """Each movement that stays on the street, and where its stop line is."""


def main_street(scenario: Scenario, settings: EpisodeSettings) -> list[Direction]:
    """The way that passes most signals with most traffic, and then the way back if there is one."""
    site, network = scenario.site, read_network(scenario.network_xml)
    vph = scenario.volumes(settings.demand, 0, settings.end_s).movement_vph
    routes = scenario.demand.mean_vph(settings.demand, 0, settings.end_s)
    # On a long street no single route may run from end to end, and a bent one is not found by going straight.
    ways: dict[Chain, Route] = {}
    for route in (*_straight_roads(scenario, network), *routes):
        ways.setdefault(tuple(movement for _, movement in scenario.movements_on(route)), route)

    def signals(chain: Chain) -> list[int]:
        return [site.movements[movement].signal for movement in chain]

    def weight(chain: Chain) -> float:
        by_signal = {site.movements[movement].signal: vph[movement] + 1 for movement in chain}
        return len(by_signal) * sum(by_signal.values())

    whole = max(ways, key=weight, default=())
    if not whole:
        return []
    out = max((whole[i : i + MAX_SIGNALS] for i in range(max(len(whole) - MAX_SIGNALS, 0) + 1)), key=weight)
    order = {signal: place for place, signal in enumerate(dict.fromkeys(signals(out)))}
    own_approaches = {site.movements[movement].approach for movement in out}
    last_exit = network.getEdge(site.movements[out[-1]].to_edge)

    def leads_back(chain: Chain) -> bool:
        if not chain or any(site.movements[movement].approach in own_approaches for movement in chain):
            return False
        places = [order[signal] for signal in signals(chain)]
        if len(order) == 1:  # nothing but the heading tells the way back from a cross street
            entry = network.getEdge(site.approaches[site.movements[chain[0]].approach].edges[-1])
            return math.cos(_heading(entry.getShape()[-2:]) - _heading(last_exit.getShape()[:2])) < -0.7
        return places[0] > places[-1] and places == sorted(places, reverse=True)

    shared = {tuple(m for m in chain if site.movements[m].signal in order): route for chain, route in ways.items()}
    back = max(filter(leads_back, shared), key=weight, default=())
    found = [(out, ways[whole]), *([(back, shared[back])] if back else [])]
    return [_measure(scenario, network, chain, route) for chain, route in found]


def _heading(points: Sequence[tuple[float, float]]) -> float:
    (x0, y0), (x1, y1) = points
    return math.atan2(y1 - y0, x1 - x0)


def _straight_roads(scenario: Scenario, network: Any) -> Iterator[Route]:
    for approach in scenario.site.approaches:
        edges = dict.fromkeys(approach.edges)
        edge = network.getEdge(approach.edges[-1])
        while ahead := [
            following
            for following, links in edge.getOutgoing().items()
            if not following.getFunction() and following.getID() not in edges and links[0].getDirection() == "s"
        ]:
            edge = max(ahead, key=lambda following: following.getLaneNumber())
            edges[edge.getID()] = None
        yield tuple(edges)


def _measure(scenario: Scenario, network: Any, chain: Chain, route: Route) -> Direction:
    edges = [network.getEdge(name) for name in route]
    starts_m = [0.0]
    for edge, following in pairwise(edges):
        starts_m.append(starts_m[-1] + edge.getLength() + _junction_m(network, edge, following))
    lines = [(m, starts_m[i] + edges[i].getLength()) for i, m in scenario.movements_on(route) if m in chain]
    zero_m, site = lines[0][1], scenario.site
    headings = [site.approaches[site.movements[movement].approach].name[:2] for movement in chain]
    return Direction(
        max(headings, key=headings.count),
        {name: start_m - zero_m for name, start_m in zip(route, starts_m, strict=True)},
        tuple((movement, at_m - zero_m) for movement, at_m in lines),
    )


def _junction_m(network: Any, edge: Any, following: Any) -> float:
    links = edge.getOutgoing().get(following)
    length_m, via = 0.0, links[0].getViaLaneID() if links else ""
    while via:
        lane = network.getLane(via)
        length_m, via = length_m + lane.getLength(), lane.getOutgoing()[0].getViaLaneID()
    return length_m
