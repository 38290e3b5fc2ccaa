"""A user's own stable-baselines3 model, trained on ``ArterialFlat-v0``."""

import io
import json
import zipfile
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from pamscod_env import InputError, Observation, Site
from pamscod_env.envs.arterial import FLAT_DEFAULTS
from pamscod_env.envs.observers import PhaseObserver
from policies.base import Parameters, Policy, parameter


def load_model(data: bytes) -> Any:
    """An SB3 model from the bytes of its ``.zip``. The file holds pickles, so loading it can run code."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            saved = json.loads(archive.read("data"))
        module = saved["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise InputError(f"not a stable-baselines3 model ({error})") from None
    if module.startswith("sb3_contrib"):
        raise InputError(f"a model from {module} needs its own predict call; wrap it in a policy class")
    try:
        import stable_baselines3 as sb3
    except ImportError:
        raise InputError("running an SB3 model needs the 'rl' extra of pamscod") from None
    algorithm = sb3.DQN if ".dqn." in module else sb3.PPO if "clip_range" in saved else sb3.A2C
    return algorithm.load(io.BytesIO(data), device="cpu")


class Sb3Parameters(Parameters):
    decision_s: int = parameter(
        FLAT_DEFAULTS["decision_s"], "The interval that it was trained with", unit="s", bounds=(1, 300)
    )
    deterministic: bool = parameter(True, "Take the likeliest action; otherwise sample")


class Sb3Policy(Policy):
    Params = Sb3Parameters
    sensors = PhaseObserver.sensors

    def __init__(self, model: Any, params: Parameters | None = None) -> None:
        super().__init__(params)
        self.model = model
        self.decision_s = self.params.decision_s

    @classmethod
    def from_bytes(cls, data: bytes, params: Parameters | None = None) -> "Sb3Policy":
        return cls(load_model(data), params)

    def check(self, site: Site) -> None:
        shape = (sum(box.shape[0] for box in PhaseObserver(site).spaces),)
        actions = spaces.MultiDiscrete(list(site.action_sizes))
        if self.model.observation_space.shape != shape or self.model.action_space != actions:
            raise InputError(
                f"the model takes observations of shape {self.model.observation_space.shape} and gives "
                f"{self.model.action_space}, but ArterialFlat-v0 on this scenario has {shape} and {actions}; "
                "use the scenario that it was trained on"
            )

    def reset(self, site: Site) -> None:
        self.check(site)
        super().reset(site)
        self._observer = PhaseObserver(site)
        self.model.set_random_seed(site.seed)

    def act(self, observation: Observation) -> ArrayLike:
        flat = np.concatenate(self._observer(observation))
        return self.model.predict(flat, deterministic=self.params.deterministic)[0]
