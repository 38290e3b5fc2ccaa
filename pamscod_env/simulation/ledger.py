"""Where each vehicle is on its route, and where it lost its time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pamscod_env.scenario.model import Route, Scenario, Traffic
from pamscod_env.site import NONE
from pamscod_env.sumo_tools import getter

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Delays:
    """What happened at each signal since the last decision. Vehicles count at the signal ahead of them."""

    vehicle_delay_s: Floats
    person_delay_s: Floats
    bus_delay_s: Floats
    served: Floats
    """Vehicles that crossed its stop lines."""


class Ledger:
    """Arrays with an entry for each vehicle of the episode, in order of departure.

    A *leg* is the part of a route up to one of our stop lines.
    """

    def __init__(self, sumo: Any, scenario: Scenario, traffic: Traffic) -> None:
        self._sumo = sumo
        self._route_index, self._road, self._time_loss_s = (
            getter(sumo, "vehicle", name) for name in ("getRouteIndex", "getRoadID", "getTimeLoss")
        )
        self._signal_of = [movement.signal for movement in scenario.site.movements]
        self._signals = len(scenario.site.signals)
        self.trips = trips = traffic.trips
        self.index = {trip.id: index for index, trip in enumerate(trips)}
        by_route: dict[Route, list[tuple[int, int]]] = {}
        for trip in trips:
            if trip.route not in by_route:
                by_route[trip.route] = scenario.movements_on(trip.route)
        self.legs = [by_route[trip.route] for trip in trips]
        """Each leg's last edge, as a position in the route, and its movement."""
        self.leg = np.zeros(len(trips), np.int32)
        self.depart_s = np.array([trip.depart_s for trip in trips], float)
        self.occupancy = np.array([trip.occupancy for trip in trips], float)
        self.is_bus = np.array([trip.is_bus for trip in trips], bool)
        self.first_leg = np.cumsum([0, *map(len, self.legs)])
        self.loss_at_line_s = np.full(self.first_leg[-1], np.nan)
        """For every leg of every vehicle, its time loss so far as it crossed the stop line."""
        self.running: dict[str, int] = {}
        self.entered: list[int] = []
        self.left: list[int] = []
        """The vehicles that entered and left in the last second."""
        self._charged_to = np.array([self._signal_of[legs[0][1]] if legs else 0 for legs in self.legs], np.intp)
        self._loss_s = np.zeros(len(trips))
        self._due = 0
        self._waiting: dict[int, None] = {}
        self._waited: list[int] = []
        self._served = np.zeros(self._signals)

    def update(self, time_s: int, track_waiting: bool) -> None:
        """Take in the second that has just been simulated."""
        simulation = self._sumo.simulation
        self.entered = [self.index[name] for name in simulation.getDepartedIDList()]
        for vehicle in self.entered:
            self.running[self.trips[vehicle].id] = vehicle
        self.left = [self.running.pop(name) for name in simulation.getArrivedIDList()]
        if track_waiting:
            while self._due < len(self.trips) and self.trips[self._due].depart_s < time_s:
                self._waiting[self._due] = None
                self._due += 1
            for vehicle in self.entered:
                self._waiting.pop(vehicle, None)
            self._waited.extend(self._waiting)

    def advance(self, name: str) -> bool:
        """Note any stop lines that a vehicle has crossed, and say whether it is past the latest."""
        vehicle = self.running.get(name)
        if vehicle is None:
            return True
        legs, leg = self.legs[vehicle], int(self.leg[vehicle])
        # Inside a junction the route index is still that of the edge before.
        position = self._route_index(name) + self._road(name).startswith(":")
        while leg < len(legs) and legs[leg][0] < position:
            self.loss_at_line_s[self.first_leg[vehicle] + leg] = self._time_loss_s(name)
            self._served[self._signal_of[legs[leg][1]]] += 1
            self.leg[vehicle] = leg = leg + 1
            self._charged_to[vehicle] = self._signal_of[legs[min(leg, len(legs) - 1)][1]]
        return leg > 0 and position - legs[leg - 1][0] <= 2

    def movement(self, vehicle: int, ahead: int = 0) -> int:
        """The movement at a vehicle's next stop line, or at a later one."""
        legs, leg = self.legs[vehicle], self.leg[vehicle] + ahead
        return legs[leg][1] if leg < len(legs) else NONE

    def delays(self) -> Delays:
        """Time lost on the road and in waiting to enter since the last call."""
        count = len(self.running)
        vehicles = np.fromiter(self.running.values(), np.intp, count)
        loss_s = np.fromiter(map(self._time_loss_s, self.running), float, count)
        delay_s = loss_s - self._loss_s[vehicles]
        self._loss_s[vehicles] = loss_s
        if self._waited:
            vehicles = np.concatenate([vehicles, self._waited])
            delay_s = np.concatenate([delay_s, np.ones(len(self._waited))])
            self._waited = []
        signals = self._charged_to[vehicles]
        by_signal = (
            np.bincount(signals, weights, self._signals).astype(float)
            for weights in (delay_s, delay_s * self.occupancy[vehicles], delay_s * self.is_bus[vehicles])
        )
        served, self._served = self._served, np.zeros(self._signals)
        return Delays(next(by_signal), next(by_signal), next(by_signal), served)
