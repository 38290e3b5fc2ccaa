"""Stop-bar detectors, which see every vehicle and know nothing about it."""

import numpy as np
from gymnasium.spaces import Box

from pamscod_env.sensors.base import Observation, Sensor
from pamscod_env.site import Site


class DetectorSensor(Sensor):
    @classmethod
    def spaces(cls, site: Site) -> dict[str, Box]:
        count = len(site.detectors)
        return {
            "detector_occupied": cls.box(count, 0, 1, np.int8),
            "detector_gap_s": cls.box(count, 0),
            "detector_count": cls.box(count, 0, dtype=np.int32),
        }

    def read(self, time_s: int) -> Observation:
        bars = self.world.stop_bars
        return {
            "detector_occupied": bars.occupied.copy(),
            "detector_gap_s": (time_s - bars.last_seen_s) * (1 - bars.occupied),
            "detector_count": bars.counts.copy(),
        }
