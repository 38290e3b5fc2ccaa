"""The controller's status, phase by phase."""

import numpy as np
from gymnasium.spaces import Box

from pamscod_env.sensors.base import Observation, Sensor, World
from pamscod_env.site import Site

RED, GREEN, YELLOW = 0, 1, 2


class ControllerSensor(Sensor):
    """``phase_clock_s`` runs from the start of an active phase's green, and from the end of any other's."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._yellow_s = np.array([phase.yellow_s for signal in world.site.signals for phase in signal.phases])
        self._active = np.zeros(len(self._yellow_s), np.int8)
        self._since_s = np.zeros(len(self._yellow_s), np.float32)
        self._yellow_until = np.zeros(len(self._yellow_s), np.float32)
        self._seen: list[object] = [None] * len(world.controllers)

    @classmethod
    def spaces(cls, site: Site) -> dict[str, Box]:
        phases = site.first_phase[-1]
        return {
            "phase_state": cls.box(phases, RED, YELLOW, np.int8),
            "phase_active": cls.box(phases, 0, 1, np.int8),
            "phase_clock_s": cls.box(phases, -1000),
        }

    def read(self, time_s: int) -> Observation:
        for index, controller in enumerate(self.world.controllers):
            if controller.starts is not self._seen[index]:  # each phase change makes a new mapping
                self._seen[index] = starts = controller.starts
                own = slice(*self.world.site.first_phase[index : index + 2])
                self._active[own] = [phase in starts for phase in range(len(controller.ended))]
                self._since_s[own] = [starts.get(phase, ended) for phase, ended in enumerate(controller.ended)]
                self._yellow_until[own] = self._yellow_s[own] + controller.ended
        clock_s = time_s - self._since_s
        state = self._active * (clock_s >= 0)
        state[self._yellow_until > time_s] = YELLOW
        return {"phase_state": state, "phase_active": self._active.copy(), "phase_clock_s": clock_s}
