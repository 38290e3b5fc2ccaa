"""Running a trained network."""

from importlib import resources
from typing import ClassVar

from numpy.typing import ArrayLike

from pamscod_env import Observation, Site
from policies.base import Parameters, Policy
from policies.learned.features import DECISION_S, SENSORS, Features
from policies.learned.network import Scorer


class TrainedPolicy(Policy):
    """One network for all signals, as ``pamscod train`` leaves it in ``policy.npz``."""

    sensors = SENSORS
    decision_s = DECISION_S

    def __init__(self, scorer: Scorer, params: Parameters | None = None) -> None:
        super().__init__(params)
        self.scorer = scorer

    @classmethod
    def from_bytes(cls, data: bytes, params: Parameters | None = None) -> "TrainedPolicy":
        return TrainedPolicy(Scorer.from_bytes(data), params)

    def reset(self, site: Site) -> None:
        super().reset(site)
        self._features = Features(site)

    def act(self, observation: Observation) -> ArrayLike:
        return self.scorer.choose(self._features(observation))


class _Shipped(TrainedPolicy):
    file: ClassVar[str]

    def __init__(self, params: Parameters | None = None) -> None:
        data = (resources.files("policies.learned") / "weights" / self.file).read_bytes()
        super().__init__(Scorer.from_bytes(data), params)


class Ppo(_Shipped):
    """Trained by reinforcement alone."""

    file = "ppo.npz"


class PpoGuided(_Shipped):
    """Trained to imitate ``pamscod-rt``, then by reinforcement."""

    file = "ppo-guided.npz"
