"""One episode in SUMO, with our controllers on its signals."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pamscod_env.errors import SimulationError
from pamscod_env.files import write_atomic
from pamscod_env.scenario.model import Scenario
from pamscod_env.sensors import Observation, World, make_sensors
from pamscod_env.settings import EpisodeSettings
from pamscod_env.signals.controller import Controller
from pamscod_env.simulation.inputs import write_episode
from pamscod_env.simulation.ledger import Delays, Ledger
from pamscod_env.simulation.metrics import Metrics, by_approach, read_trips, summarise
from pamscod_env.simulation.stop_bars import StopBars
from pamscod_env.sumo_tools import errors_in, load_libsumo
from pamscod_env.watching.gui import Gui
from pamscod_env.watching.snapshot import Snapshot, take_snapshot
from pamscod_env.watching.trace import Tracer

_ERROR_LOG = "errors.log"


@dataclass(frozen=True)
class Setup:
    """Everything about a simulation but its seed."""

    scenario: Scenario
    settings: EpisodeSettings
    sensors: frozenset[str]
    native: bool = False
    delays: bool = True
    """Whether each step reports the delay, which a reward needs."""
    output: Path | None = None
    """Where to keep SUMO's files when the episode ends."""
    trace: bool = False
    gui: bool = False


@dataclass(frozen=True)
class Outcome:
    """A finished episode, in plain values that JSON can hold."""

    metrics: Metrics
    details: dict[str, Any]


class Simulation:
    """A running episode. libsumo holds one per process; ``remote.open_simulation`` works around that."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self.setup = setup
        self.time_s = 0
        scenario, settings = setup.scenario, setup.settings
        traffic = scenario.demand.draw(seed, settings.demand, settings.end_s, settings.volume_sd)
        self.sumo: Any = Gui() if setup.gui else load_libsumo()
        self._folder = Path(tempfile.mkdtemp(prefix="pamscod-"))
        self._release = weakref.finalize(self, _release, self.sumo, self._folder, os.getpid())
        options = {"seed": seed % 2**31, "time-to-teleport": settings.teleport_s or -1}
        config = write_episode(self._folder, scenario, traffic, options, setup.native, setup.output is not None)
        with self._explained():
            self.sumo.start(["sumo", "-c", str(config), "--error-log", str(self._folder / _ERROR_LOG)])

        self.controllers = [Controller(signal) for signal in scenario.site.signals]
        self._shown = [""] * len(self.controllers)
        self.ledger = Ledger(self.sumo, scenario, traffic)
        self._stop_bars = StopBars(self.sumo, scenario.site, self.ledger)
        # One draw per vehicle, so the probes at 40% are among those at 60%.
        drawn = np.random.default_rng([seed, 4]).random(len(traffic.trips))
        equipped = self.ledger.is_bus | (drawn < settings.penetration)
        self._world = World(self.sumo, scenario.site, self.controllers, self.ledger, self._stop_bars, equipped)
        self._sensors = make_sensors(self._world, setup.sensors)
        self._tracer = Tracer(self.sumo, scenario, settings, self.ledger) if setup.trace else None

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (self.sumo.TraCIException, self.sumo.FatalTraCIError) as error:
            log = self._folder / _ERROR_LOG
            cause = errors_in(log.read_text(errors="replace")) if log.exists() else ""
            self.close()
            raise SimulationError(f"SUMO stopped at {self.time_s} s: {cause or error}") from None

    def observe(self) -> Observation:
        observation: Observation = {"time_s": np.array([self.time_s], np.float32)}
        for sensor in self._sensors:
            observation |= sensor.read(self.time_s)
        return observation

    def snapshot(self) -> Snapshot:
        return take_snapshot(self._world, self.time_s)

    def advance(self, actions: Sequence[int], seconds: int) -> tuple[Observation, Delays | None]:
        """Hold a request for some seconds."""
        with self._explained():
            for _ in range(seconds):
                if not self.setup.native:
                    self._set_signals(actions)
                self.time_s += 1
                self.sumo.simulationStep(self.setup.scenario.begin_s + self.time_s)
                self.ledger.update(self.time_s, self.setup.delays)
                self._stop_bars.update(self.time_s)
                for sensor in self._sensors:
                    sensor.update()
                if self._tracer:
                    self._tracer.update(self.time_s)
            return self.observe(), self.ledger.delays() if self.setup.delays else None

    def _set_signals(self, actions: Sequence[int]) -> None:
        for index, controller in enumerate(self.controllers):
            state = controller.step(actions[index], self._stop_bars.calls[index])
            if state != self._shown[index]:
                self.sumo.trafficlight.setRedYellowGreenState(controller.signal.id, state)
                self._shown[index] = state

    def finish(self) -> Outcome:
        """End the episode. SUMO writes its unfinished trips only as it closes."""
        scenario, settings = self.setup.scenario, self.setup.settings
        with self._explained():
            self.sumo.close()
        records = read_trips(self._folder, self.ledger, scenario.begin_s, self.time_s)
        metrics = summarise(self._folder, records, self.ledger, scenario, settings)
        metrics["overrules"] = None if self.setup.native else sum(c.overrules for c in self.controllers)
        details: dict[str, Any] = {
            "approaches": by_approach(records, self.ledger, scenario, settings.warmup),
            "greens": [[list(green) for green in controller.greens] for controller in self.controllers],
            "signals": [
                {"name": signal.name, "phases": [[p.number, p.ring, p.barrier] for p in signal.phases]}
                for signal in scenario.site.signals
            ],
        }
        if self._tracer:
            details["trace"] = self._tracer.result()
        if self.setup.output is not None:
            for path in self._folder.iterdir():
                if path.name != _ERROR_LOG:
                    write_atomic(self.setup.output / path.name, path.read_bytes())
        self.close()
        return Outcome(metrics, details)

    def close(self) -> None:
        self._release()


def _release(sumo: Any, folder: Path, owner: int) -> None:
    if os.getpid() != owner:  # a forked child has a copy of its parent's episode
        return
    with suppress(sumo.TraCIException, sumo.FatalTraCIError):
        if sumo.isLoaded():
            sumo.close()
    shutil.rmtree(folder, ignore_errors=True)
