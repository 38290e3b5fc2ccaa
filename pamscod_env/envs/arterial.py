"""``Arterial-v0`` and ``ArterialFlat-v0``."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from pamscod_env.envs.observers import Observer, PhaseObserver
from pamscod_env.envs.rewards import Reward, resolve_reward
from pamscod_env.errors import InputError
from pamscod_env.scenario.load import ScenarioSource, load_scenario
from pamscod_env.scenario.model import Scenario
from pamscod_env.sensors import DEFAULT_SENSORS, VOLUMES, Observation, check_sensors, observation_space
from pamscod_env.settings import EpisodeSettings
from pamscod_env.simulation.engine import Setup, Simulation
from pamscod_env.simulation.remote import RemoteSimulation, open_simulation
from pamscod_env.site import Site
from pamscod_env.watching.snapshot import Snapshot

if TYPE_CHECKING:
    from pamscod_env.watching.frames import Painter

FIRST_TRAINING_SEED = 1000


class ArterialEnv(gym.Env[Any, Any]):
    """A SUMO corridor whose signals take a request for a phase set at each step.

    The policy runs the signals from the first second, warm-up included; the metrics leave the
    warm-up out. ``docs/environment.md`` describes the arguments.
    """

    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioSource = "speedway",
        *,
        demand: float = 1.0,
        penetration: float = 1.0,
        duration: int = 900,
        warmup: int = 300,
        volume_sd: float = 0.0,
        teleport_s: float | None = None,
        signals: Sequence[str] | None = None,
        sensors: Iterable[str] | None = None,
        observation: Callable[[Site], Observer] | None = None,
        reward: str | Reward | None = "person_delay",
        decision_s: int = 1,
        native: bool = False,
        sumo_output: str | os.PathLike[str] | None = None,
        trace: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self._simulation: Simulation | RemoteSimulation | None = None
        self._time_s = 0
        self._painter: Painter | None = None
        self._last_moment: Snapshot | None = None
        self.settings = EpisodeSettings.checked(
            demand=demand,
            penetration=penetration,
            duration=duration,
            warmup=warmup,
            volume_sd=volume_sd,
            teleport_s=teleport_s,
        )
        if not isinstance(decision_s, Integral) or decision_s < 1:
            raise InputError(f"decision_s: should be a whole number of seconds, at least 1, not {decision_s!r}")
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise InputError(f"render_mode: should be one of {self.metadata['render_modes']}, not {render_mode!r}")
        self.decision_s: int = decision_s
        self.render_mode = render_mode
        self.scenario: Scenario = load_scenario(scenario, signals)
        self.site: Site = replace(self.scenario.site, penetration=self.settings.penetration)
        """What a policy's ``reset`` takes. Read it after the environment's own ``reset``."""
        self._reward: Reward | None = resolve_reward(reward)
        self.observer: Observer | None = observation(self.site) if observation else None

        names = check_sensors(DEFAULT_SENSORS if sensors is None and not self.observer else sensors or ())
        names |= check_sensors(self.observer.sensors if self.observer else ())
        if VOLUMES in names:
            volumes = self.scenario.volumes(self.settings.demand, self.settings.warmup, self.settings.end_s)
            self.site = replace(self.site, volumes=volumes)
        output = None if sumo_output is None else Path(sumo_output).absolute()
        delays, gui = self._reward is not None, render_mode == "human"
        self._setup: Setup = Setup(self.scenario, self.settings, names, native, delays, output, trace, gui)

        self.action_space = spaces.MultiDiscrete(self.site.action_sizes)
        self.observation_space = readings = observation_space(self.site, names)
        self._sizes: dict[str, int] = {key: space.shape[0] for key, space in readings.items() if space.shape}
        if self.observer:
            low, high = zip(*((box.low, box.high) for box in self.observer.spaces), strict=True)
            self.observation_space = spaces.Box(np.concatenate(low), np.concatenate(high), dtype=np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode. Without a seed, its traffic is the next in a series of training seeds."""
        super().reset(seed=seed)
        self.close()
        if seed is None:
            seed = int(self.np_random.integers(FIRST_TRAINING_SEED, 2**31))
        self.site = replace(self.site, seed=int(np.random.default_rng([seed, 5]).integers(2**31)))
        self._simulation = open_simulation(self._setup, seed)
        self._time_s = 0
        return self._present(self._simulation.observe()), {"seed": seed}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._simulation is None:
            raise gym.error.ResetNeeded("no episode is running; call reset() first")
        seconds = min(self.decision_s, self.settings.end_s - self._time_s)
        readings, delays = self._simulation.advance(self._checked(action), seconds)
        self._time_s += seconds
        info: dict[str, Any] = {}
        reward = 0.0
        if self._reward and delays:
            signals = len(self.site.signals)
            shares = np.asarray(self._reward(delays, readings), float)
            if shares.shape not in ((), (signals,)):
                raise InputError(f"reward: should give one number, or one for each of {signals} signals")
            reward = float(shares.sum())
            info = {"reward_by_signal": shares if shares.shape else np.full(signals, reward / signals), **vars(delays)}
        ended = self._time_s >= self.settings.end_s
        if ended:
            if self.render_mode == "rgb_array":  # a recorder asks for a frame after the last step too
                self._last_moment = self._simulation.snapshot()
            outcome, self._simulation = self._simulation.finish(), None
            info |= {"metrics": outcome.metrics, "details": outcome.details}
        return self._present(readings), reward, False, ended, info

    def render(self) -> Any:
        """A frame for ``rgb_array``. With ``human``, sumo-gui draws each step by itself."""
        if self.render_mode != "rgb_array":
            return None
        moment = self._simulation.snapshot() if self._simulation else self._last_moment
        if moment is None:
            raise gym.error.ResetNeeded("there is nothing to draw yet; call reset() first")
        if self._painter is None:
            from pamscod_env.watching.frames import Painter

            self._painter = Painter(self.scenario)
        return self._painter.paint(moment)

    def close(self) -> None:
        if self._simulation is not None:
            self._simulation.close()
            self._simulation = None

    def _checked(self, action: Any) -> list[int]:
        sizes, values = self.site.action_sizes, np.asarray(action)
        if values.shape != (len(sizes),) or values.dtype.kind not in "iuf":
            raise InputError(f"an action is one whole number for each of {len(sizes)} signals, not {action!r:.80}")
        requests = values.tolist()
        for signal, request, size in zip(self.site.signals, requests, sizes, strict=True):
            if not 0 <= request < size or request % 1:
                raise InputError(f"action {request} for signal {signal.name}: its phase sets are 0 to {size - 1}")
        return requests if values.dtype.kind != "f" else list(map(int, requests))

    def _present(self, readings: Observation) -> Any:
        if self.observer:
            return np.concatenate(self.observer(readings), dtype=np.float32)
        observation = dict(readings)
        for key, values in readings.items():
            if len(values) < self._sizes[key]:
                observation[key] = np.zeros(self._sizes[key], values.dtype)
                observation[key][: len(values)] = values
        return observation


FLAT_DEFAULTS: dict[str, Any] = {"observation": PhaseObserver, "decision_s": 5}
"""What makes ``ArterialFlat-v0`` of ``Arterial-v0``."""
