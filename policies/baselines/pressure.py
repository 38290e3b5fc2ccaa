"""Max pressure (Varaiya, 2013) on probe counts, with a price on switching."""

import numpy as np
from numpy.typing import ArrayLike

from pamscod_env import Observation, Site
from policies.base import Parameters, Policy, parameter
from policies.status import read_status


class PressureParameters(Parameters):
    range_m: float = parameter(
        100.0,
        "Vehicles count within this distance of their stop line",
        unit="m",
        bounds=(10, 2000),
        tune=(40, 300),
        log=True,
    )
    downstream_weight: float = parameter(0.3, "Weight of the queue that a movement feeds", bounds=(0, 2), tune=(0, 1))
    hold_factor: float = parameter(
        4.0, "Multiplies the pressure of what is green: a change loses time", bounds=(1, 50), tune=(1.5, 15), log=True
    )
    permitted_flow: float = parameter(0.3, "A permitted turn's flow relative to a protected one", bounds=(0, 1))
    occupancy_weight: float = parameter(0.3, "0 counts vehicles, 1 counts people", bounds=(0, 1), tune=True)


class MaxPressure(Policy):
    """Asks for the phase set with the greatest saturation flow times queue difference."""

    Params = PressureParameters
    sensors = frozenset({"controller", "probes"})

    def reset(self, site: Site) -> None:
        super().reset(site)
        self._lanes = np.array([len(movement.detectors) for movement in site.movements])
        self._approach = np.array([movement.approach for movement in site.movements])
        self._feeds = np.array([movement.feeds for movement in site.movements])
        self._approach_lanes = np.bincount([detector.approach for detector in site.detectors])
        self._flows = [self._flow_table(index) for index in range(len(site.signals))]

    def _flow_table(self, index: int) -> np.ndarray:
        """Each movement's saturation flow under each phase set."""
        movements = [self.site.movements[m] for m in self.site.movements_at[index]]
        return np.array(
            [
                [
                    len(m.detectors)
                    / m.headway_s
                    * (
                        1
                        if set(m.protected) & set(phases)
                        else self.params.permitted_flow * bool(set(m.permitted) & set(phases))
                    )
                    for m in movements
                ]
                for phases in self.site.signals[index].phase_sets
            ]
        )

    def act(self, observation: Observation) -> ArrayLike:
        site, params, count = self.site, self.params, observation["probe_count"][0]
        near = (observation["probe_distance_m"][:count] < params.range_m) & (observation["probe_dwell_s"][:count] == 0)
        weight = 1 + params.occupancy_weight * (observation["probe_occupancy"][:count] / site.car_occupancy - 1)
        stands_for = near * np.where(observation["probe_mode"][:count], 1, 1 / max(site.penetration, 0.01))
        movement = observation["probe_movement"][:count]
        queue = np.bincount(movement, stands_for * weight, len(site.movements)) / self._lanes
        ahead = np.bincount(self._approach[movement], stands_for, len(site.approaches)) / self._approach_lanes
        pressure = np.maximum(queue - params.downstream_weight * np.append(ahead, 0)[self._feeds], 0.01 * queue)

        requests = []
        for index, (signal, status) in enumerate(zip(site.signals, read_status(site, observation), strict=True)):
            flows, current = self._flows[index], signal.action_of[status.active]
            # Going back in a ring crosses the barrier, which stops the phases that the two sets share.
            restarts = [
                signal.barrier_of(phases) == signal.barrier_of(status.active) and signal.crosses(status.active, phases)
                for phases in signal.phase_sets
            ]
            kept = np.minimum(flows, flows[current]) * ~np.array(restarts)[:, None]
            score = (flows + (params.hold_factor - 1) * kept) @ pressure[list(site.movements_at[index])]
            requests.append(current if score[current] >= score.max() else int(score.argmax()))
        return requests
