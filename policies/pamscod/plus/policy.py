"""The ``pamscod-plus`` policy."""

from typing import Any

from pamscod_env import Observation, Site
from policies.base import Parameters
from policies.pamscod.params import PlusParams
from policies.pamscod.plus.gap_out import GapOut
from policies.pamscod.plus.planner import PlusPlanner
from policies.pamscod.policy import Pamscod


class PamscodPlus(Pamscod):
    """The MILP re-planned every few seconds, with empty phases skipped, emptied greens ended, and detectors."""

    Params = PlusParams
    params: PlusParams
    _planner: PlusPlanner

    def __init__(self, params: Parameters | None = None) -> None:
        super().__init__(params)
        self.sensors = Pamscod.sensors | ({"detectors"} if self.params.detectors else set())

    def reset(self, site: Site) -> None:
        super().reset(site)
        self._gap_out = GapOut(site, self.params)

    def _new_planner(self, site: Site) -> PlusPlanner:
        return PlusPlanner(site, self.params)

    def act(self, observation: Observation) -> tuple[int, ...]:
        if self._planner.stop_bars is not None:
            self._planner.stop_bars.update(observation)
        return super().act(observation)

    def _requests(self, observation: Observation) -> list[Any]:
        planner = self._planner
        if self._second and self.params.end_empty and planner.sees_everybody:
            present = planner.late_reports.moved_on(observation)
            self._running = self._gap_out.shortened(self._running, self._second, present, not planner.probes_suffice)
        return super()._requests(observation)
