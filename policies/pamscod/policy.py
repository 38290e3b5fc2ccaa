"""The ``pamscod`` policy: a rolling horizon over the planner."""

import logging
import time
from itertools import islice

from pamscod_env import Observation, Site
from policies.base import Parameters, PlanRecord, Policy
from policies.pamscod.params import PamscodParams
from policies.pamscod.planner import Decision, Planner
from policies.pamscod.regression import load_coefficients

_log = logging.getLogger(__name__)


class Pamscod(Policy):
    """The paper's MILP: platoons from probes, re-planned every 30 s for four cycles."""

    Params = PamscodParams
    sensors = frozenset({"controller", "probes"})

    def __init__(self, params: Parameters | None = None) -> None:
        super().__init__(params)
        load_coefficients(self.params.coefficients)  # a bad file is refused before any episode starts
        self.decision: Decision | None = None
        """The latest re-plan."""
        self.overruns = 0
        """Re-plans that took longer than ``deadline_s``."""

    def reset(self, site: Site) -> None:
        super().reset(site)
        self.plans, self.decision, self.overruns = [], None, 0
        self._planner = Planner(site, self.params)
        self._actions: list[tuple[int, ...]] = []

    def act(self, observation: Observation) -> tuple[int, ...]:
        if not self._actions:
            self._replan(observation)
        return self._actions.pop()

    def _replan(self, observation: Observation) -> None:
        began = time.perf_counter()
        self.decision = decision = self._planner.decide(observation)
        series = [
            map(signal.action_of.__getitem__, decision.plans[index].requests())
            for index, signal in enumerate(self.site.signals)
        ]
        # The shortest plan ends the series, so a signal whose cycles run out early brings the next re-plan on.
        self._actions = list(islice(zip(*series, strict=False), self.params.replan_s))[::-1]
        seconds = time.perf_counter() - began
        self.plans.append(PlanRecord(seconds, decision.gap, decision.fallback))
        if self.params.deadline_s is not None and seconds > self.params.deadline_s:
            self.overruns += 1
            _log.warning("pamscod: a re-plan took %.2f s, over its deadline of %g s", seconds, self.params.deadline_s)
