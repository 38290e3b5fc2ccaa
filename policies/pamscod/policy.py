"""The ``pamscod`` policy: a rolling horizon over the planner."""

import logging
import time
from typing import Any, ClassVar, cast

from pamscod_env import Observation, Site
from policies.base import Parameters, PlanRecord, Policy
from policies.pamscod.params import ModelParams, PamscodParams
from policies.pamscod.plan import SignalPlan
from policies.pamscod.planner import BasePlanner, Decision, Planner
from policies.pamscod.regression import load_coefficients

_log = logging.getLogger(__name__)


class Pamscod(Policy[ModelParams]):
    """The paper's MILP: platoons from probes, re-planned every 30 s for four cycles."""

    Params: ClassVar[type[Parameters]] = PamscodParams
    sensors = frozenset({"controller", "probes", "pedestrians"})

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
        self._planner = self._new_planner(site)
        self._running: dict[int, SignalPlan] = {}
        self._second = 0
        """Since the running plans were made."""

    def _new_planner(self, site: Site) -> BasePlanner:
        return Planner(site, cast(PamscodParams, self.params))

    def act(self, observation: Observation) -> tuple[int, ...]:
        is_due = not self._running or self._second >= self.params.replan_s
        if is_due or self._is_overtaken(requests := self._requests(observation), observation):
            self._replan(observation)
            requests = self._requests(observation)
        self._second += 1
        return tuple(signal.action_of[request] for signal, request in zip(self.site.signals, requests, strict=True))

    def _is_overtaken(self, requests: list[Any], observation: Observation) -> bool:
        """Whether the plans cannot go on: a signal's cycles have run out, or a later call's walk holds a green."""
        return None in requests or self._planner.walk_reader.would_cut_short(requests, observation)

    def _requests(self, observation: Observation) -> list[Any]:
        """Each signal's phase set for this second; None where its plan has run out."""
        return [self._running[signal].request_at(self._second) for signal in range(len(self.site.signals))]

    def _replan(self, observation: Observation) -> None:
        began = time.perf_counter()
        self.decision = decision = self._planner.decide(observation)
        self._running, self._second = decision.plans, 0
        seconds = time.perf_counter() - began
        self.plans.append(PlanRecord(seconds, decision.gap, decision.fallback, decision.at_limit))
        deadline_s = getattr(self.params, "deadline_s", None)
        if deadline_s is not None and seconds > deadline_s:
            self.overruns += 1
            _log.warning("pamscod: a re-plan took %.2f s, over its deadline of %g s", seconds, deadline_s)
