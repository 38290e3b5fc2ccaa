"""A scenario's route files as explicit vehicles."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pamscod_env.scenario.model import Route, Traffic, Trip, check_vehicle_count, spread_volumes

_COPY_SPREAD_S = 30


class RecordedDemand:
    """Vehicles as the files list them. The seed draws their speeds, and which are dropped or doubled."""

    def __init__(self, types_xml: str, trips: Sequence[Trip]) -> None:
        self._types_xml = types_xml
        self._trips = trips

    def mean_vph(self, scale: float, start_s: int, end_s: int) -> dict[Route, float]:
        mean: dict[Route, float] = {}
        for trip in self._trips:
            if start_s <= trip.depart_s < end_s:
                mean[trip.route] = mean.get(trip.route, 0.0) + (1 if trip.is_bus else scale) * 3600 / (end_s - start_s)
        return mean

    def draw(self, seed: int, scale: float, end_s: int, volume_sd: float) -> Traffic:
        check_vehicle_count(scale * sum(trip.depart_s < end_s for trip in self._trips))
        trips = [trip for trip in self._scaled(seed, scale, volume_sd) if trip.depart_s < end_s]
        return Traffic(self._types_xml, sorted(trips, key=lambda trip: trip.depart_s))

    def _scaled(self, seed: int, scale: float, volume_sd: float) -> Iterator[Trip]:
        entries = Counter(trip.route[0] for trip in self._trips if not trip.is_bus)
        factor = spread_volumes(entries, volume_sd, np.random.default_rng([seed, 1]))
        rng = np.random.default_rng([seed, 2])
        for trip in self._trips:
            for copy in range(1 if trip.is_bus else int(scale * factor[trip.route[0]] + rng.random())):
                speed = 1 + (0 if trip.is_bus else 0.1) * min(max(rng.standard_normal(), -2.5), 2.5)
                drawn = replace(trip, attributes={"speedFactor": f"{speed:.3f}", **trip.attributes})
                if copy:
                    depart_s = max(trip.depart_s + int(rng.integers(-_COPY_SPREAD_S, _COPY_SPREAD_S + 1)), 0)
                    drawn = replace(drawn, id=f"{trip.id}.copy{copy}", depart_s=depart_s)
                yield drawn
