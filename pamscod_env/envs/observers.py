"""Observers turn sensor readings into a fixed vector for each signal."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from pamscod_env.sensors import DEFAULT_SENSORS, Observation
from pamscod_env.site import Site


class Observer(Protocol):
    """Made as ``Observer(site)``."""

    sensors: frozenset[str]
    spaces: Sequence[Box]
    """One flat space for each signal."""

    def __call__(self, readings: Observation) -> Sequence[NDArray[Any]]: ...


class PhaseObserver:
    """Eight numbers between 0 and 1 for each phase; signals with fewer phases are padded with zeros."""

    FEATURES = ("green", "active", "clock", "occupied", "queued", "within_10_s", "within_30_s", "bus")
    sensors = DEFAULT_SENSORS

    def __init__(self, site: Site) -> None:
        self._site = site
        slots = max(len(signal.phases) for signal in site.signals)
        self.spaces: Sequence[Box] = [Box(0, 1, (slots * len(self.FEATURES),), np.float32) for _ in site.signals]
        self._shape = (len(site.signals), slots * len(self.FEATURES))
        self._slot = np.array([i * slots + p for i, s in enumerate(site.signals) for p in range(len(s.phases))])
        detectors = np.zeros((site.first_phase[-1], len(site.detectors)), np.float32)
        for movement, phase in zip(site.movements, site.movement_phase, strict=True):
            detectors[phase, list(movement.detectors)] = 1
        self._lanes = np.maximum(detectors.sum(axis=1), 1)
        self._detector_share = detectors / self._lanes[:, None]
        self._speed_mps = np.array([site.approaches[movement.approach].speed_mps for movement in site.movements])

    def __call__(self, readings: Observation) -> Sequence[NDArray[Any]]:
        count = int(readings["probe_count"][0])
        phase, is_bus = readings["probe_phase"][:count], readings["probe_mode"][:count] == 1
        arrival_s = readings["probe_distance_m"][:count] / self._speed_mps[readings["probe_movement"][:count]]
        arrival_s += readings["probe_dwell_s"][:count]
        queued = (readings["probe_speed_mps"][:count] < 2) & (readings["probe_dwell_s"][:count] == 0)
        stands_for = np.where(is_bus, 1, 1 / max(self._site.penetration, 0.01))

        def per_lane(chosen: NDArray[Any]) -> NDArray[Any]:
            return np.bincount(phase, stands_for * chosen, len(self._lanes)) / self._lanes

        columns = (
            readings["phase_state"] == 1,
            readings["phase_active"],
            readings["phase_clock_s"] / 120,
            self._detector_share @ readings["detector_occupied"],
            per_lane(queued) / 30,
            per_lane(~queued & (arrival_s < 10)) / 10,
            per_lane(~queued & (arrival_s >= 10) & (arrival_s < 30)) / 15,
            np.bincount(phase, is_bus * np.maximum(1 - arrival_s / 60, 0), len(self._lanes)),
        )
        table = np.zeros(self._shape, np.float32)
        table.reshape(-1, len(columns))[self._slot] = np.clip(np.column_stack(columns), 0, 1)
        return list(table)
