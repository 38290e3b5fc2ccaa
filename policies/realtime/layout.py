"""Each signal's lanes, turn bays and conflicts, as the tables that the queue model reads."""

import numpy as np

from pamscod_env import Site
from pamscod_env.site import Movement
from policies.realtime.groups import Groups
from policies.realtime.parameters import RealtimeParameters
from policies.realtime.score import Layout

_RIGHT, _LEFT = 0, 1
_INSIDE = 1.5
"""Left turners that fit inside a junction."""


class Layouts:
    """A *path* is the movements of one queue that use the same lanes. Paths are numbered across the corridor.

    Approaches are scored one after another, so a permitted turn may come before the traffic that it gives way
    to. That traffic then has a *shadow*: a path with a queue and a lane of its own, which is scored first and
    is worth nothing.
    """

    def __init__(self, site: Site, groups: Groups, params: RealtimeParameters) -> None:
        self._site, self._groups, self._params = site, groups, params
        self._rows: list[tuple[int, ...]] = []
        self._headways: list[float] = []
        self._shadows: dict[int, int] = {}
        self.of_movement = np.zeros(len(site.movements), np.int64)
        self.queues: list[np.ndarray] = []
        """For each signal, the corridor's queue behind each of its own."""
        self.signals = [self._lay_out(signal) for signal in range(len(site.signals))]
        self.signal, self.group, self.queue, self.first_lane, self.stop_lane, self.order = np.array(self._rows).T
        self.headway_s = np.array(self._headways)
        self.shadow = np.array([self._shadows.get(group, -1) for group in self.group])

    def _add_path(self, signal: int, group: int, queue: int, lanes: range, order: int, headway_s: float) -> int:
        self._rows.append((signal, group, queue, lanes.start, lanes.stop, order))
        self._headways.append(headway_s)
        return len(self._rows) - 1

    def _lay_out(self, signal: int) -> Layout:
        site, groups = self._site, self._groups
        first, stop = groups.bounds[signal : signal + 2]
        detectors = [index for index, detector in enumerate(site.detectors) if detector.signal == signal]
        lanes = _Lanes(site, detectors, self._params.blocked_lanes)
        paths: dict[tuple, int] = {}
        for index in sorted(site.movements_at[signal], key=lambda m: site.movements[m].turn != "through"):
            movement, group = site.movements[index], int(groups.of_movement[index])
            own = lanes.of(movement)
            if (group, own) not in paths:
                order = 1 + movement.approach
                paths[group, own] = self._add_path(signal, group, group - first, own, order, movement.headway_s)
            self.of_movement[index] = paths[group, own]

        queues = list(range(first, stop))
        foes: list[list[int]] = [[] for _ in queues]
        for group in range(first, stop if self._params.permitted else first):
            for foe in groups.foes[group]:
                if groups.approach[foe] < groups.approach[group]:
                    foes[group - first].append(foe - first)
                    continue
                if foe not in self._shadows:
                    self._shadows[foe] = self._add_path(signal, foe, len(queues), lanes.add(), 0, 1 / groups.rate[foe])
                    queues.append(foe)
                    foes.append([])
                foes[group - first].append(self._rows[self._shadows[foe]][2])
        self.queues.append(np.array(queues))
        width = max(map(len, foes))
        return Layout(
            right_of_way=groups.right_of_way[signal][np.array(queues) - first],
            foes=np.array([row + [-1] * (width - len(row)) for row in foes], np.int64).reshape(len(foes), width),
            is_foe=np.array([any(queue in row for row in foes) for queue in range(len(queues))], np.int64),
            on_red=groups.on_red[queues],
            gates=np.array(lanes.gates, np.int64),
            room=np.array(lanes.room, float),
            gate_m=np.array(lanes.gate_m, float),
        )


class _Lanes:
    """One signal's lanes, from right to left on each approach, and the gates between them."""

    def __init__(self, site: Site, detectors: list[int], has_gates: bool) -> None:
        self._has_gates = has_gates
        self._site, self._lane = site, {detector: lane for lane, detector in enumerate(detectors)}
        self.gates = [[-1, -1] for _ in detectors]
        self.room = [[0.0, 0.0] for _ in detectors]
        self.gate_m: list[float] = []
        self._inside: dict[int, range] = {}
        found = [site.detectors[index] for index in detectors]
        for lane, bay in sorted(enumerate(found), key=lambda pair: -pair[1].storage_m):
            beside = [other for other, detector in enumerate(found) if detector.approach == bay.approach]
            longest_m = max(found[other].storage_m for other in beside)
            if bay.storage_m < longest_m - site.spacing_m:
                parent = min((o for o in beside if found[o].storage_m == longest_m), key=lambda o: abs(o - lane))
                room = max(bay.storage_m / site.spacing_m, 1)
                self._branch(lane, parent, bay.storage_m, room, room)

    def add(self) -> range:
        self.gates.append([-1, -1])
        self.room.append([0.0, 0.0])
        return range(len(self.gates) - 1, len(self.gates))

    def _branch(self, lane: int, parent: int, at_m: float, room: float, parent_room: float) -> None:
        if not self._has_gates:
            return
        side = _LEFT if lane > parent else _RIGHT
        if self.gates[parent][side] < 0:
            self.gates[parent][side], self.room[parent][side] = len(self.gate_m), parent_room
            self.gate_m.append(at_m)
        self.gates[lane][side], self.room[lane][side] = self.gates[parent][side], room

    def of(self, movement: Movement) -> range:
        """A movement's lanes. A permitted left from a shared lane waits inside the junction, as in a short bay."""
        own = [self._lane[detector] for detector in movement.detectors]
        others = (self._site.movements[m] for m in self._site.movements_at[movement.signal])
        is_shared = any(m.turn != "left" and movement.detectors[0] in m.detectors for m in others)
        if not (movement.turn == "left" and movement.permitted and len(own) == 1 and is_shared):
            return range(min(own), max(own) + 1)
        if own[0] not in self._inside:
            self._inside[own[0]] = self.add()
            self._branch(self._inside[own[0]].start, own[0], -1.0, _INSIDE, 0.0)
        return self._inside[own[0]]
