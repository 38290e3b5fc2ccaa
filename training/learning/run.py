"""A training run and its folder.

Training goes in stretches between checkpoints. Each stretch starts from the saved checkpoint with
its own seed, so an interrupted run ends exactly like an unbroken one.
"""

import csv
import io
import json
import pickle
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock, Timeout
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.utils import ConstantSchedule

from pamscod_env import InputError, Scenario
from pamscod_env.envs.arterial import FIRST_TRAINING_SEED
from pamscod_env.files import write_atomic
from policies import Policy, make_policy
from policies.learned.policy import TrainedPolicy
from training.episode import run_episode
from training.learning.config import TrainingConfig
from training.learning.envs import SignalVecEnv
from training.learning.imitation import imitate
from training.learning.models import export, new_model
from training.versions import package_versions

FORMAT_VERSION = 1
STATE = "training.json"


class TrainingRun:
    def __init__(self, config: TrainingConfig, folder: Path, scenario: Scenario, validation: list[Scenario]) -> None:
        self.config, self.folder = config, folder
        if config.imitate:
            make_policy(config.imitate)
        self._scenario, self._validation = scenario, validation or [scenario]
        self.total_steps = config.steps + (config.imitation_steps if config.imitate else 0)
        self.curve: list[dict[str, Any]] = []

    def run(self, advance: Callable[[int], None]) -> None:
        """Train, or go on training. ``advance`` is told of steps as they are done."""
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(self.folder / ".lock", timeout=0):
                self._open()
                advance(self.curve[-1]["steps"] if self.curve else 0)
                torch.set_num_threads(1)  # more threads add sums in another order
                env = SignalVecEnv(self._scenario, self.config)
                try:
                    while not self.curve or self.curve[-1]["steps"] < self.total_steps:
                        self._stretch(env, advance)
                finally:
                    env.close()
                self._publish()
        except Timeout:
            raise InputError(
                f"{self.folder}: another command is training here; wait, or choose another --out"
            ) from None

    def _open(self) -> None:
        self._state: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "config": self.config.model_dump(mode="json"),
            "scenarios": [scenario.fingerprint for scenario in (self._scenario, *self._validation)],
            "packages": {**package_versions(), "torch": torch.__version__},
            "curve": self.curve,
        }
        path = self.folder / STATE
        if not path.exists():
            if any(not entry.name.startswith(".") for entry in self.folder.iterdir()):
                raise InputError(f"{self.folder}: holds files that are no training run; choose another --out")
            self._state["actuated"] = self._validate(make_policy("actuated"))
            write_atomic(path, json.dumps(self._state, indent=1))
            return
        stored = read_state(self.folder)
        changed = [key for key, value in stored["config"].items() if self._state["config"].get(key) != value]
        changed = [key for key in changed if key != "scenario"]  # its content counts, not the path to it
        if changed or stored["scenarios"] != self._state["scenarios"]:
            what = ", ".join(changed) or "scenario file"
            raise InputError(f"{self.folder}: holds a run with another {what}; choose another --out")
        self._state, self.curve = stored, stored["curve"]

    def _validate(self, policy: Policy) -> list[float]:
        plan = self.config.validation
        results = (
            run_episode(
                policy, scenario, FIRST_TRAINING_SEED + seed, demand=demand, duration=plan.duration, warmup=plan.warmup
            )
            for scenario, demand, seed in product(self._validation, plan.demand, range(plan.seeds))
        )
        return [result.metrics["person_delay_s"] or 0.0 for result in results]

    def _checkpoint(self, number: int, suffix: str) -> Path:
        return self.folder / "checkpoints" / f"{number:04d}{suffix}"

    def _stretch(self, env: SignalVecEnv, advance: Callable[[int], None]) -> None:
        config, number, started = self.config, len(self.curve), time.perf_counter()
        done = self.curve[-1]["steps"] if self.curve else 0

        def on_step(*_: Any) -> bool:
            advance(env.num_envs)
            return True

        model = new_model(config, env)
        if number:
            model.set_parameters(str(self._checkpoint(number - 1, ".zip")))
        if number and isinstance(model, DQN):
            model.load_replay_buffer(self._checkpoint(number - 1, ".replay"))
            model.learning_starts = 0
        model.set_random_seed(int(np.random.default_rng([config.seed, number]).integers(2**31)))
        if config.imitate and not number and isinstance(model, PPO):
            imitate(model, env, config, advance)
            done = config.imitation_steps
        else:
            left = self.total_steps - done
            model.lr_schedule = ConstantSchedule(config.learning_rate * (0.1 + 0.9 * left / config.steps))
            model.learn(min(config.checkpoint_steps, left), ConvertCallback(on_step))
            done += model.num_timesteps
        env.env_method("close")  # frees libsumo for the validation episodes
        self._save(model, number, done, started)

    def _save(self, model: PPO | DQN, number: int, steps: int, started: float) -> None:
        scorer, buffer = export(model), io.BytesIO()
        model.save(buffer)
        write_atomic(self._checkpoint(number, ".zip"), buffer.getvalue())
        write_atomic(self._checkpoint(number, ".npz"), scorer.to_bytes())
        if isinstance(model, DQN):
            write_atomic(self._checkpoint(number, ".replay"), pickle.dumps(model.replay_buffer))
        delays, actuated = np.array(self._validate(TrainedPolicy(scorer))), np.array(self._state["actuated"])
        self.curve.append(
            {
                "steps": steps,
                "person_delay_s": round(float(delays.mean()), 3),
                "actuated_person_delay_s": round(float(actuated.mean()), 3),
                "relative_delay": round(float(np.mean((delays + 1e-6) / (actuated + 1e-6))), 4),
                "wall_s": round(time.perf_counter() - started + (self.curve[-1]["wall_s"] if self.curve else 0), 1),
            }
        )
        write_atomic(self.folder / STATE, json.dumps(self._state, indent=1))
        self._checkpoint(number - 1, ".replay").unlink(missing_ok=True)
        self._publish()

    @property
    def best(self) -> int:
        """The checkpoint with the least delay relative to ``actuated`` on the validation episodes."""
        return min(range(len(self.curve)), key=lambda number: self.curve[number]["relative_delay"])

    def _publish(self) -> None:
        write_atomic(self.folder / "policy.npz", self._checkpoint(self.best, ".npz").read_bytes())
        write_atomic(self.folder / "model.zip", self._checkpoint(self.best, ".zip").read_bytes())
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.curve[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.curve)
        write_atomic(self.folder / "curve.csv", text.getvalue())


def read_state(folder: Path) -> dict[str, Any]:
    path = folder / STATE
    try:
        state = json.loads(path.read_text(encoding="utf-8"))
        found = state["version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cannot be read as a training run ({error})") from None
    if found != FORMAT_VERSION:
        raise InputError(f"{path}: format {found} needs a newer pamscod")
    return state
