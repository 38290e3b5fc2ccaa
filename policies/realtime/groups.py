"""The corridor as queues: the movements of one approach that always have the same signal."""

import numpy as np
from numpy.typing import NDArray

from pamscod_env import Site
from pamscod_env.site import Movement
from policies.realtime.score import PERMITTED, PROTECTED

_LONG_BAY_M = 150.0
"""A bay this long adds a full lane's flow to the lanes beside it."""
_LEFT_SLOWER_MPS = 2.5


class Groups:
    """Static tables, ``[queue]`` unless stated. Queues are numbered across the corridor, signal by signal."""

    def __init__(self, site: Site) -> None:
        by_key: dict[tuple, list[int]] = {}
        for index, m in enumerate(site.movements):
            by_key.setdefault(
                (m.signal, bool(m.permitted), m.turn == "left", m.approach, m.protected, m.permitted), []
            ).append(index)
        members = [by_key[key] for key in sorted(by_key)]
        leads = [max((site.movements[m] for m in own), key=lambda m: m.turn == "through") for own in members]
        self.count = len(members)
        self.of_movement = np.zeros(len(site.movements), np.int64)
        for queue, own in enumerate(members):
            self.of_movement[own] = queue
        self.signal = np.array([lead.signal for lead in leads])
        self.bounds = np.searchsorted(self.signal, np.arange(len(site.signals) + 1)).tolist()
        self.approach = np.array([lead.approach for lead in leads])
        self.speed_mps = np.array([site.approaches[lead.approach].speed_mps for lead in leads])
        turns_left = np.array([lead.turn == "left" for lead in leads])
        self.line_mps = self.speed_mps - _LEFT_SLOWER_MPS * turns_left
        """The speed by which its usable yellow is judged, but for probes, which tell their own."""
        self.length_m = np.array([site.approaches[lead.approach].length_m for lead in leads])
        self.storage_m = np.array([max(site.detectors[d].storage_m for d in lead.detectors) for lead in leads])
        self.on_red = np.array([lead.on_red for lead in leads], np.int64)

        lanes = [{d for m in own for d in site.movements[m].detectors} for own in members]
        self.lanes = np.array([len(lead.detectors) for lead in leads], float)
        extra = [
            sum(min(site.detectors[d].storage_m / _LONG_BAY_M, 1) / 2 for d in own - set(lead.detectors))
            for own, lead in zip(lanes, leads, strict=True)
        ]
        self.rate = (self.lanes + extra) / [lead.headway_s for lead in leads]
        """Saturation flow, in vehicles a second."""
        self.uses = [
            {"queue": queue, "detector": d, "is_own": d in leads[queue].detectors}
            for queue, own in enumerate(lanes)
            for d in sorted(own)
        ]
        """The fields of each ``LaneUse``."""

        self.foes = [self._foes(site, lead, queue) for queue, lead in enumerate(leads)]
        self.right_of_way = []
        """For each signal, ``[queue, phase]``."""
        for index, signal in enumerate(site.signals):
            first, stop = self.bounds[index : index + 2]
            table = [[_right_of_way(lead, phase) for phase in range(len(signal.phases))] for lead in leads[first:stop]]
            self.right_of_way.append(np.array(table, np.int64))
        self.served, self.serving, self.level = np.array(
            [
                (self.bounds[index] + queue, site.first_phase[index] + phase, table[queue, phase])
                for index, table in enumerate(self.right_of_way)
                for queue, phase in zip(*table.nonzero(), strict=True)
            ]
        ).T
        """Triples of a queue, a phase that serves it, and the right of way."""

    def _foes(self, site: Site, lead: Movement, queue: int) -> list[int]:
        phases = site.signals[lead.signal].phases
        barriers = {phases[phase].barrier for phase in lead.permitted}
        foes = {
            self.of_movement[foe]
            for foe in lead.yields_to
            if any(phases[p].barrier in barriers for p in site.movements[foe].protected + site.movements[foe].permitted)
        }
        return sorted(int(foe) for foe in foes if self.bounds[lead.signal] <= foe < queue)

    def total(self, queue: NDArray, amounts: NDArray | None = None) -> NDArray[np.float64]:
        """``[queue]``: the sum of the amounts that belong to each, or their number."""
        return np.bincount(queue, amounts, self.count).astype(float)


def _right_of_way(movement: Movement, phase: int) -> int:
    return PROTECTED if phase in movement.protected else PERMITTED * (phase in movement.permitted)
