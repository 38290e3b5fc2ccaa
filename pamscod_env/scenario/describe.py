"""Reading approaches, movements and detectors off a SUMO network, generated or not.

In SUMO's terms, an *edge* is one direction of a road between two junctions, and a *connection* is one lane's way
through a junction. The connections from one edge to another make up a movement.
"""

import io
import math
import xml.sax
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

import sumolib

from pamscod_env.signals.structure import Signal
from pamscod_env.site import NONE, Approach, Detector, Movement, Site

# By SUMO's direction of a connection: a capital is a slight turn, and t and T are U-turns.
_RIGHT_HAND_TURNS = {"l": "left", "L": "left", "t": "left", "T": "right", "r": "right", "R": "right"}
_LEFT_HAND_TURNS = {"r": "left", "R": "left", "T": "left", "t": "right", "l": "right", "L": "right"}
"""The mirror image, so that ``left`` is the turn across oncoming traffic for every policy."""
_LONGEST_APPROACH_M = 6000.0
_SHORTEST_ZONE_M = 10.0
"""Joined signals leave approaches of under a metre, on which no waiting vehicle would ever be seen."""

# Saturation headway is a reaction time, plus the time that one queued car's space takes to pass the line.
_DAWDLING_S = 0.4
"""Added to the reaction time for each unit of the drivers' ``sigma``."""
_SPACING_FACTOR = 1.1
_DISCHARGE_SPEED_FACTOR = 8.3
"""Times the root of the acceleration in m/s², this is the speed in m/s at which a queue crosses the line."""


@dataclass(frozen=True)
class CarModel:
    """The typical car, from which saturation flow follows."""

    spacing_m: float
    accel_mps2: float
    tau_s: float
    sigma: float
    occupancy: float

    def headway_s(self, speed_mps: float) -> float:
        """Saturation headway where the junction allows that speed, fitted to SUMO's Krauss drivers."""
        crossing_mps = min(speed_mps, _DISCHARGE_SPEED_FACTOR * math.sqrt(self.accel_mps2))
        return self.tau_s + _DAWDLING_S * self.sigma + _SPACING_FACTOR * self.spacing_m / crossing_mps


def read_network(network_xml: bytes) -> Any:
    reader = sumolib.net.NetReader(withInternal=True)
    xml.sax.parse(io.BytesIO(network_xml), reader)
    return reader.getNet()


def is_left_hand(network: Element) -> bool:
    """Whether traffic keeps left. A network that does not say so shows it by its U-turns."""
    stated = network.get("lefthand", "").lower() in ("true", "1", "yes", "on", "x", "t")
    return stated or network.find("connection[@dir='T']") is not None


def admits(network: Any, connection: Any, vehicle_classes: Collection[str] | None) -> bool:
    """Whether a vehicle of one of these classes may drive over a connection. ``None`` admits everything."""
    if vehicle_classes is None:
        return True
    via = connection.getViaLaneID()
    lanes = [connection.getFromLane(), connection.getToLane(), *([network.getLane(via)] if via else [])]
    return any(all(lane.allows(name) for lane in lanes) for name in vehicle_classes)


def signal_connections(network: Any, vehicle_classes: Collection[str] | None = None) -> dict[str, list[Any]]:
    """Each traffic light's connections from a stop line, in the order of their links; for those classes, if given."""
    found: dict[str, list[Any]] = {}
    for edge in network.getEdges(withInternal=False):
        for lane in edge.getLanes():
            for connection in lane.getOutgoing():
                is_signalled = connection.getTLSID() and connection.getTLLinkIndex() >= 0
                is_road = not connection.getTo().getFunction()
                if is_signalled and is_road and admits(network, connection, vehicle_classes):
                    found.setdefault(connection.getTLSID(), []).append(connection)
    return {name: sorted(links, key=lambda c: c.getTLLinkIndex()) for name, links in found.items()}


def signal_crossings(network: Any) -> dict[tuple[str, str], str]:
    """The traffic light between each pair of edges that has one."""
    return {
        (connection.getFrom().getID(), connection.getTo().getID()): name
        for name, connections in signal_connections(network).items()
        for connection in connections
    }


def bearing(edge: Any) -> float:
    """The direction in which an edge ends, in degrees anticlockwise from east."""
    (x0, y0), (x1, y1) = edge.getLanes()[0].getShape()[-2:]
    return math.degrees(math.atan2(y1 - y0, x1 - x0)) % 360


def are_foes(one: Any, other: Any) -> bool:
    """Whether two connections cross or merge inside one junction."""
    junction = one.getJunction()
    return junction is other.getJunction() and bool(junction.areFoes(one.getJunctionIndex(), other.getJunctionIndex()))


def describe(
    network: Any,
    signals: Sequence[Signal],
    car: CarModel,
    detector_m: float,
    vehicle_classes: Collection[str] | None = None,
    left_hand: bool = False,
) -> Site:
    """The site that ``signals`` control, with stop-bar zones of ``detector_m``.

    Links that none of ``vehicle_classes`` may use get no movement and no detector.
    """
    connections = signal_connections(network, vehicle_classes)
    is_driven = partial(admits, network, vehicle_classes=vehicle_classes)
    turns = _LEFT_HAND_TURNS if left_hand else _RIGHT_HAND_TURNS
    signal_index = {signal.id: index for index, signal in enumerate(signals)}
    by_edge: dict[Any, list[Any]] = {}
    for signal in signals:
        for connection in connections[signal.id]:
            by_edge.setdefault(connection.getFrom(), []).append(connection)

    approaches: list[Approach] = []
    detectors: list[Detector] = []
    detector_of: dict[Any, int] = {}
    turnings: list[tuple[int, list[Any]]] = []  # for each movement: its approach, and its connections
    for number, (edge, leaving) in enumerate(by_edge.items()):
        approach = _approach(edge, signal_index[leaving[0].getTLSID()], signal_index, approaches, is_driven)
        approaches.append(approach)
        zone_m = _zone_m(network, approach, detector_m)
        for lane in dict.fromkeys(connection.getFromLane() for connection in leaving):
            own = [connection for connection in leaving if connection.getFromLane() is lane]
            is_through = any(connection.getDirection() not in turns for connection in own)
            storage_m = approach.length_m if is_through else _bay_m(lane, approach)
            detector_of[lane] = len(detectors)
            detectors.append(Detector(approach.signal, number, lane.getID(), zone_m, _links(own), storage_m))
        for to_edge in dict.fromkeys(connection.getTo() for connection in leaving):
            turnings.append((number, [connection for connection in leaving if connection.getTo() is to_edge]))

    approach_over = {edge: number for number, approach in enumerate(approaches) for edge in approach.edges}
    at_junction: dict[Any, list[int]] = {}
    for index, (_, own) in enumerate(turnings):
        at_junction.setdefault(own[0].getJunction(), []).append(index)
    movements = []
    for number, own in turnings:
        signal, links, first = signals[approaches[number].signal], _links(own), own[0]
        protected, permitted = _phases_serving(signal, links)
        movements.append(
            Movement(
                signal=approaches[number].signal,
                approach=number,
                turn=turns.get(first.getDirection(), "through"),
                to_edge=first.getTo().getID(),
                links=links,
                detectors=tuple(dict.fromkeys(detector_of[connection.getFromLane()] for connection in own)),
                protected=protected,
                permitted=permitted,
                phase=_requested(signal, protected or permitted, _links(by_edge[first.getFrom()])),
                on_red=signal.rest_state[links[0]] != "r",
                yields_to=tuple(i for i in at_junction[first.getJunction()] if _yields(own, turnings[i][1])),
                headway_s=round(car.headway_s(_junction_speed(network, first)), 2),
                feeds=approach_over.get(first.getTo().getID(), NONE),
            )
        )
    lane_m = sum(edge.getLength() * edge.getLaneNumber() for edge in network.getEdges())
    return Site(
        signals=tuple(signals),
        approaches=tuple(approaches),
        movements=tuple(movements),
        detectors=tuple(detectors),
        spacing_m=car.spacing_m,
        accel_mps2=car.accel_mps2,
        car_occupancy=car.occupancy,
        max_vehicles=math.ceil(lane_m / car.spacing_m),
        left_hand=left_hand,
    )


def _links(connections: Sequence[Any]) -> tuple[int, ...]:
    """Their places in the signal's state string, each once."""
    return tuple(dict.fromkeys(connection.getTLLinkIndex() for connection in connections))


def _zone_m(network: Any, approach: Approach, wanted_m: float) -> float:
    """The length of an approach's stop-bar zones. On a very short one they reach onto the road before it, if any."""
    has_road_before = any(not edge.getFunction() for edge in network.getEdge(approach.edges[0]).getIncoming())
    room_m = max(approach.length_m, _SHORTEST_ZONE_M) if has_road_before else approach.length_m
    return min(wanted_m, room_m)


def _phases_serving(signal: Signal, links: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The phases that give any of these links the right of way, and the others that permit one."""
    protected = tuple(i for i, phase in enumerate(signal.phases) if phase.protected.intersection(links))
    permitted = (i for i, phase in enumerate(signal.phases) if phase.permitted.intersection(links))
    return protected, tuple(i for i in permitted if i not in protected)


def _requested(signal: Signal, serving: tuple[int, ...], approach_links: tuple[int, ...]) -> int:
    """Of the phases that serve a movement: the one that serves most of its approach, then most of all."""

    def breadth(index: int) -> tuple[int, int]:
        links = signal.phases[index].protected | signal.phases[index].permitted
        return len(links.intersection(approach_links)), len(links)

    return max(serving or range(len(signal.phases)), key=breadth)


def _yields(own: list[Any], foes: list[Any]) -> bool:
    junction = own[0].getJunction()
    if own[0].getFrom() is foes[0].getFrom():
        return False
    return any(junction.forbids(foe, connection) for connection in own for foe in foes)


def _junction_speed(network: Any, connection: Any) -> float:
    via = connection.getViaLaneID()
    return float((network.getLane(via) if via else connection.getToLane()).getSpeed())


def _road_lanes(edge: Any) -> int:
    return max(sum(lane.allows("passenger") or lane.allows("bus") for lane in edge.getLanes()), 1)


def _approach(
    edge: Any, signal: int, signal_index: dict[str, int], others: list[Approach], is_driven: Callable[[Any], bool]
) -> Approach:
    """Follow the road upstream, straight on at each junction, to a signal or to its beginning."""
    edges, upstream = [edge], NONE
    while sum(e.getLength() for e in edges) < _LONGEST_APPROACH_M:
        entering = [c for e, found in edges[0].getIncoming().items() if not e.getFunction() for c in found]
        entering = [c for c in entering if c.getDirection() not in "tT" and c.getFrom() not in edges and is_driven(c)]
        if not entering:
            break
        best = max(entering, key=lambda c: (c.getDirection() == "s", _road_lanes(c.getFrom())))
        if best.getTLSID():
            upstream = signal_index.get(best.getTLSID(), NONE)
            break
        edges.insert(0, best.getFrom())
    name = ("EB", "NB", "WB", "SB")[round(bearing(edge) / 90) % 4]
    alike = sum(other.signal == signal and other.name.startswith(name) for other in others)
    return Approach(
        signal=signal,
        name=f"{name}{alike + 1}" if alike else name,
        edges=tuple(e.getID() for e in edges),
        length_m=sum(e.getLength() for e in edges),
        lane_m=sum(e.getLength() * _road_lanes(e) for e in edges),
        speed_mps=max(edges, key=lambda e: e.getLength()).getSpeed(),
        upstream_signal=upstream,
    )


def _bay_m(lane: Any, approach: Approach) -> float:
    """The distance back to where a turning lane branches off."""
    length_m = lane.getLength()
    for edge_id in reversed(approach.edges[:-1]):
        edge = lane.getEdge()
        entering = next(found for before, found in edge.getIncoming().items() if before.getID() == edge_id)
        sources = [connection.getFromLane() for connection in entering if connection.getToLane() is lane]
        if not sources or sum(connection.getFromLane() is sources[0] for connection in entering) > 1:
            break
        lane = sources[0]
        length_m += lane.getLength()
    return float(length_m)
