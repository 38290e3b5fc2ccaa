"""The detectors at the stop lines, read every second: the controller needs their calls."""

from itertools import compress
from operator import ne
from typing import Any

import numpy as np

from pamscod_env.signals.structure import link_mask
from pamscod_env.simulation.inputs import detector_id
from pamscod_env.simulation.ledger import Ledger
from pamscod_env.site import Site
from pamscod_env.sumo_tools import getter


class StopBars:
    def __init__(self, sumo: Any, site: Site, ledger: Ledger) -> None:
        count = len(site.detectors)
        self._read = getter(sumo, "lanearea", "getLastStepVehicleIDs")
        self._ids = [detector_id(index) for index in range(count)]
        self._ledger = ledger
        self._inside: list[tuple[str, ...]] = [()] * count
        self._signal = [detector.signal for detector in site.detectors]
        self._links = [link_mask(detector.links) for detector in site.detectors]
        self._occupied_links: list[dict[int, int]] = [{} for _ in site.signals]
        self.calls = [0] * len(site.signals)
        """For each signal, a mask of the links with a vehicle on their detector."""
        self.occupied = np.zeros(count, np.int8)
        self.last_seen_s = np.zeros(count, np.float32)
        self.counts = np.zeros(count, np.int32)
        """Vehicles that have left each zone over the stop line."""

    def update(self, time_s: int) -> None:
        before, self._inside = self._inside, list(map(self._read, self._ids))
        for index in compress(range(len(before)), map(ne, before, self._inside)):
            old, new = before[index], self._inside[index]
            for name in old:
                if name not in new and self._ledger.advance(name):
                    self.counts[index] += 1
            if not (old and new):
                self._switch(index, bool(new), time_s)

    def _switch(self, index: int, is_occupied: bool, time_s: int) -> None:
        self.occupied[index] = is_occupied
        signal = self._signal[index]
        links = self._occupied_links[signal]
        if is_occupied:
            links[index] = self._links[index]
        else:
            del links[index]
            self.last_seen_s[index] = time_s - 1
        self.calls[signal] = 0
        for mask in links.values():
            self.calls[signal] |= mask
