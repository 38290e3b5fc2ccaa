"""Reports from equipped vehicles that still have a signal ahead."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from pamscod_env.sensors.base import Observation, Sensor, World
from pamscod_env.site import NONE, Site
from pamscod_env.sumo_tools import getter

CAR, BUS = 0, 1
_INDICES = ("id", "mode", "movement", "signal", "phase", "next_movement", "next_signal", "next_phase")


class ProbeSensor(Sensor):
    """Two calls into SUMO per probe and reading: the distance to the stop line comes from the odometer."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        count = len(world.ledger.trips)
        self._reporting = self._select(world)
        self._odometer_m, self._speed_mps = (
            getter(world.sumo, "vehicle", name) for name in ("getDistance", "getSpeed")
        )
        self._tracked: dict[str, int] = {}
        self._leg = np.full(count, NONE, np.int32)
        self._line_m = np.zeros(count)  # the odometer's reading at the stop line
        self._onward_m = np.zeros(count)  # from there to the next one
        self._indices = np.zeros((len(_INDICES), count), np.int32)
        self._last_id = 0
        self._places = [
            (m, movement.signal, world.site.movement_phase[m]) for m, movement in enumerate(world.site.movements)
        ]
        self._places.append((NONE, NONE, NONE))
        self._length_m = {a.edges[-1]: world.sumo.lane.getLength(f"{a.edges[-1]}_0") for a in world.site.approaches}

    @staticmethod
    def _select(world: World) -> NDArray[np.bool_]:
        return world.equipped

    @classmethod
    def spaces(cls, site: Site) -> dict[str, Box]:
        size = site.max_vehicles
        amounts = ("distance_m", "speed_mps", "occupancy", "dwell_s", "next_distance_m")
        return {
            "probe_count": cls.box(1, 0, size, np.int32),
            **{f"probe_{name}": cls.box(size, NONE, dtype=np.int32) for name in _INDICES},
            **{f"probe_{name}": cls.box(size, 0) for name in amounts},
        }

    def update(self) -> None:
        ledger = self.world.ledger
        for vehicle in ledger.entered:
            if self._reporting[vehicle]:
                self._tracked[ledger.trips[vehicle].id] = vehicle
                # Numbered among probes only: gaps in the numbers would give the other cars away.
                self._last_id += 1
                self._indices[:2, vehicle] = self._last_id, ledger.is_bus[vehicle]
        for vehicle in ledger.left:
            self._tracked.pop(ledger.trips[vehicle].id, None)

    def read(self, time_s: int) -> Observation:
        ledger, count = self.world.ledger, len(self._tracked)
        vehicles = np.fromiter(self._tracked.values(), np.intp, count)
        odometer_m = np.fromiter(map(self._odometer_m, self._tracked), float, count)
        speed_mps = np.fromiter(map(self._speed_mps, self._tracked), np.float32, count)
        keep = speed_mps >= 0  # a teleporting vehicle has no speed
        stale = keep & ((self._leg[vehicles] != ledger.leg[vehicles]) | (self._line_m[vehicles] < odometer_m))
        for row in np.flatnonzero(stale).tolist():
            keep[row] = self._locate(int(vehicles[row]), odometer_m[row])
        rows = np.flatnonzero(keep)
        distance_m = np.maximum(self._line_m[vehicles] - odometer_m, 0)[rows]
        if len(rows) > self.world.site.max_vehicles:  # possible only with many short vehicles
            nearest = np.sort(np.argsort(distance_m)[: self.world.site.max_vehicles])
            rows, distance_m = rows[nearest], distance_m[nearest]

        vehicles = vehicles[rows]
        dwell_s = np.zeros(len(vehicles), np.float32)
        for row in np.flatnonzero(ledger.is_bus[vehicles]).tolist():
            dwell_s[row] = self._dwell_s(int(vehicles[row]))
        indices = self._indices.take(vehicles, axis=1)
        return {
            "probe_count": np.array([len(vehicles)], np.int32),
            **{f"probe_{name}": values for name, values in zip(_INDICES, indices, strict=True)},
            "probe_distance_m": distance_m.astype(np.float32),
            "probe_speed_mps": speed_mps[rows],
            "probe_occupancy": ledger.occupancy[vehicles].astype(np.float32),
            "probe_dwell_s": dwell_s,
            "probe_next_distance_m": self._onward_m[vehicles].astype(np.float32),
        }

    def _locate(self, vehicle: int, odometer_m: float) -> bool:
        """Find a vehicle's next two stop lines; stop following it if it has none."""
        ledger = self.world.ledger
        trip = ledger.trips[vehicle]
        ledger.advance(trip.id)
        leg = self._leg[vehicle] = ledger.leg[vehicle]
        edges = [trip.route[position] for position, _ in ledger.legs[vehicle][leg : leg + 2]]
        if not edges:
            del self._tracked[trip.id]
            return False
        ahead_m = [max(self.world.sumo.vehicle.getDrivingDistance(trip.id, e, self._length_m[e]), 0) for e in edges]
        self._line_m[vehicle] = odometer_m + ahead_m[0]
        self._onward_m[vehicle] = max(ahead_m[-1] - ahead_m[0], 0)
        self._indices[2:, vehicle] = self._places[ledger.movement(vehicle)] + self._places[ledger.movement(vehicle, 1)]
        return True

    def _dwell_s(self, vehicle: int) -> float:
        """The scheduled dwell that a bus still has before the stop line."""
        ledger, api = self.world.ledger, self.world.sumo.vehicle
        trip = ledger.trips[vehicle]
        if not trip.stops:
            return 0.0
        ahead = trip.route[api.getRouteIndex(trip.id) : ledger.legs[vehicle][ledger.leg[vehicle]][0] + 1]
        return sum(max(stop.duration, 0) for stop in api.getStops(trip.id, 3) if stop.lane.rpartition("_")[0] in ahead)


class BusSensor(ProbeSensor):
    """The same reports from buses alone, as a transit priority system gets them."""

    @staticmethod
    def _select(world: World) -> NDArray[np.bool_]:
        return world.ledger.is_bus
