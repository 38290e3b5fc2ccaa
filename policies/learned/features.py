"""A row of features for each request that a signal could make, whatever the corridor.

A request splits the signal's movements into four groups: those that keep their green, gain one,
lose it, and stay red. Each measure of traffic is summed over each group, so a row has the same
length and meaning for a NEMA junction, a T, or a European stage signal.
"""

import numpy as np
from numpy.typing import NDArray

from pamscod_env import NO_PHASE, Observation, Site
from policies.status import SignalStatus, read_status

Floats = NDArray[np.float32]

VERSION = 1
"""Trained weights fit one version of the features."""
SENSORS = frozenset({"controller", "detectors", "probes"})
DECISION_S = 2

_ARRIVAL_BINS_S = np.array([2, 5, 10, 20, 40])
_BUS_BINS_S = np.array([8, 20, 45])
_MEASURES = 19
_GROUPS = 4
ALLOWED, IS_HOLD = 0, 1
"""Columns: whether the request can have an effect, and whether it asks for what is active."""
_OWN = 9
WIDTH = _OWN + _GROUPS * _MEASURES
_FLOW_MEMORY_S = 200.0


class Features:
    """Call it with each observation of an episode in turn; it remembers flows and waiting times."""

    def __init__(self, site: Site, slots: int | None = None) -> None:
        self._site = site
        movements, signals = site.movements, len(site.signals)
        self.slots = slots or max(site.action_sizes)
        widest = max(map(len, site.movements_at))
        self._members = np.full((signals, widest), len(movements))
        self._serves = np.zeros((signals, self.slots, widest), np.float32)
        for index, (signal, own) in enumerate(zip(site.signals, site.movements_at, strict=True)):
            self._members[index, : len(own)] = own
            for action, phases in enumerate(signal.phase_sets):
                self._serves[index, action, : len(own)] = [
                    1
                    if set(movements[m].protected) & set(phases)
                    else 0.5 * bool(set(movements[m].permitted) & set(phases))
                    for m in own
                ]
        pairs = [(m, d, 1 + 2 * (move.turn == "through")) for m, move in enumerate(movements) for d in move.detectors]
        self._user, self._lane, weight = np.array(pairs).T
        self._lane_share = weight / np.bincount(self._lane, weight)[self._lane]
        self._lanes = self._per_movement(np.ones(len(site.detectors)))
        self._storage = self._per_movement(np.array([d.storage_m for d in site.detectors])) / site.spacing_m
        self._approach = np.array([movement.approach for movement in movements])
        self._feeds = np.array([movement.feeds for movement in movements])
        self._speed_mps = np.array([approach.speed_mps for approach in site.approaches])[self._approach]
        self._room = np.array([approach.lane_m / site.spacing_m + 1 for approach in site.approaches])
        self._phase = np.array(site.movement_phase)
        self._time_s = 0.0
        self._counts = np.zeros(len(site.detectors))
        self._recent = np.zeros(len(site.detectors))
        self._stood_s = np.zeros(len(site.detectors))

    def _per_movement(self, by_lane: NDArray) -> NDArray:
        return np.bincount(self._user, by_lane[self._lane] * self._lane_share, len(self._site.movements))

    def __call__(self, observation: Observation) -> Floats:
        """An array of signals by slots by ``WIDTH``; slots beyond a signal's phase sets are zero."""
        site = self._site
        rows = np.zeros((len(site.signals), self.slots, WIDTH), np.float32)
        current = [self._describe_requests(i, s, rows[i]) for i, s in enumerate(read_status(site, observation))]
        now = self._serves[np.arange(len(current)), current][:, None]
        kept = np.minimum(self._serves, now) * (1 - rows[:, :, 3:4])
        groups = np.stack([kept, self._serves - kept, now - kept, 1 - np.maximum(self._serves, now)], axis=2)
        measures = np.vstack([self._measures(observation), np.zeros(_MEASURES)]).astype(np.float32)
        sums = groups.reshape(len(current), self.slots * _GROUPS, -1) @ measures[self._members]
        rows[:, :, _OWN:] = 0.5 * np.log1p(sums).reshape(len(current), self.slots, -1)
        return rows * rows[:, :, ALLOWED : ALLOWED + 1]

    def _describe_requests(self, index: int, status: SignalStatus, rows: Floats) -> int:
        signal = self._site.signals[index]
        rings = [
            (ring, signal.phases[phase], green_s)
            for ring, (phase, green_s) in enumerate(zip(status.active, status.green_s, strict=True))
            if phase != NO_PHASE
        ]
        barrier = signal.barrier_of(status.active)
        for action, phases in enumerate(signal.phase_sets):
            crosses, is_hold = signal.crosses(status.active, phases), phases == status.active
            ending = [ring for ring in rings if crosses or is_hold or phases[ring[0]] != status.active[ring[0]]]
            if is_hold or all(phase.min_green_s - green_s < DECISION_S for _, phase, green_s in ending):
                rows[action, :_OWN] = (
                    1,
                    is_hold,
                    crosses,
                    crosses and signal.barrier_of(phases) == barrier,
                    max(phase.clearance_s for _, phase, _ in ending) / 5,
                    min(min(green_s for _, _, green_s in ending) / 30, 3),
                    min(max(green_s / phase.max_green_s for _, phase, green_s in ending), 1.5),
                    0 if is_hold else max(signal.phases[p].min_green_s for p in phases if p != NO_PHASE) / 10,
                    self._site.penetration,
                )
        return signal.action_of[status.active]

    def _measures(self, observation: Observation) -> NDArray:
        site, count, size = self._site, observation["probe_count"][0], len(self._site.movements)
        movement, distance_m = observation["probe_movement"][:count], observation["probe_distance_m"][:count]
        dwell_s, is_bus = observation["probe_dwell_s"][:count], observation["probe_mode"][:count] == 1
        stands_for = np.where(is_bus, 1, 1 / max(site.penetration, 0.01))
        arrival_s = distance_m / self._speed_mps[movement] + dwell_s
        queued = (observation["probe_speed_mps"][:count] < 2) & (dwell_s == 0)
        bins = np.where(queued, distance_m > 50, 2 + np.searchsorted(_ARRIVAL_BINS_S, arrival_s))
        cars = np.bincount(movement * 8 + bins, stands_for, size * 8).reshape(size, 8)
        riders = is_bus * observation["probe_occupancy"][:count] / 5
        buses = np.bincount(movement * 4 + np.searchsorted(_BUS_BINS_S, arrival_s), riders, size * 4).reshape(size, 4)

        occupied, passed_s = observation["detector_occupied"], observation["time_s"][0] - self._time_s
        left = observation["detector_count"] - self._counts
        self._time_s, self._counts = observation["time_s"][0], observation["detector_count"]
        self._stood_s = (self._stood_s + passed_s) * occupied * (left == 0)
        self._recent = self._recent * np.exp(-passed_s / _FLOW_MEMORY_S) + left
        flow = self._per_movement(self._recent) / (_FLOW_MEMORY_S * -np.expm1(-(self._time_s + 10) / _FLOW_MEMORY_S))

        is_green = observation["phase_state"][self._phase] == 1
        red_s = np.clip(observation["phase_clock_s"][self._phase], 0, 200) * (
            1 - observation["phase_active"][self._phase]
        )
        fullness = np.bincount(self._approach, cars.sum(axis=1), len(self._room)) / self._room
        released = np.bincount(self._feeds + 1, flow * is_green, len(self._room) + 1)[1:]
        return np.column_stack(
            [
                cars[:, :7],
                buses[:, :3],
                2 * self._per_movement(occupied),
                2 * self._per_movement(observation["detector_gap_s"] <= 2),
                self._lanes,
                self._per_movement(self._stood_s) / 10,
                10 * flow,
                flow * red_s,
                10 * self._lanes * np.minimum(np.append(fullness, 0)[self._feeds], 1.5) ** 2,
                30 * flow * released[self._approach],
                np.maximum(cars[:, :2].sum(axis=1) - 0.7 * self._storage, 0),
            ]
        )
