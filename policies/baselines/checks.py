"""Two policies that test the environment rather than compete in it."""

import numpy as np
from numpy.typing import ArrayLike

from pamscod_env import Observation, Site
from policies.base import Parameters, Policy, parameter


class Native(Policy):
    """SUMO runs the signals: a scenario's own programs, or free NEMA control on a generated corridor."""

    sensors = frozenset()
    decision_s = 10
    native = True

    def act(self, observation: Observation) -> ArrayLike:
        return [0] * len(self.site.signals)


class RandomParameters(Parameters):
    hold_s: float = parameter(5.0, "Mean time for which a request stands", unit="s", bounds=(1, 600))


class Random(Policy[RandomParameters]):
    """Random requests, to test the controller."""

    sensors = frozenset()

    def reset(self, site: Site) -> None:
        super().reset(site)
        self._rng = np.random.default_rng(site.seed)
        self._requests = self._rng.integers(site.action_sizes)

    def act(self, observation: Observation) -> ArrayLike:
        changes = self._rng.random(len(self._requests)) < 1 / self.params.hold_s
        self._requests = np.where(changes, self._rng.integers(self.site.action_sizes), self._requests)
        return self._requests
