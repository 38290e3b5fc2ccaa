"""An episode's metrics, from SUMO's own tripinfo."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pamscod_env.scenario.model import Scenario
from pamscod_env.settings import EpisodeSettings
from pamscod_env.simulation.inputs import STATISTICS, TRIPINFO
from pamscod_env.simulation.ledger import Floats, Ledger

Metrics = dict[str, float | int | None]


@dataclass(frozen=True)
class TripRecords:
    """Per vehicle. ``arrival_s`` is NaN for a trip that has not ended."""

    entered: Floats
    arrival_s: Floats
    loss_s: Floats
    entry_wait_s: Floats
    stops: Floats

    @property
    def delay_s(self) -> Floats:
        return self.loss_s + self.entry_wait_s


def read_trips(folder: Path, ledger: Ledger, begin_s: float, end_s: int) -> TripRecords:
    count = len(ledger.trips)
    records = TripRecords(
        np.zeros(count), np.full(count, np.nan), np.zeros(count), end_s - ledger.depart_s, np.zeros(count)
    )
    for _, element in ElementTree.iterparse(folder / TRIPINFO):
        values = element.attrib
        if element.tag == "tripinfo" and float(values["depart"]) >= 0:
            vehicle = ledger.index[values["id"]]
            records.entered[vehicle] = 1
            records.loss_s[vehicle] = float(values["timeLoss"])
            records.entry_wait_s[vehicle] = float(values["departDelay"])
            records.stops[vehicle] = float(values["waitingCount"])
            if float(values["arrival"]) >= 0:
                records.arrival_s[vehicle] = float(values["arrival"]) - begin_s
        element.clear()
    return records


def _ratio(total: float, count: float) -> float | None:
    return round(float(total / count), 6) if count else None


def summarise(
    folder: Path, records: TripRecords, ledger: Ledger, scenario: Scenario, settings: EpisodeSettings
) -> Metrics:
    measured = ledger.depart_s >= settings.warmup
    by_route = {route: scenario.signals_on(route) for route in {trip.route for trip in ledger.trips}}
    signals = np.array([by_route[trip.route] for trip in ledger.trips], float)[measured]
    delay_s, occupancy, is_bus = records.delay_s[measured], ledger.occupancy[measured], ledger.is_bus[measured]
    entered, finished = int(records.entered[measured].sum()), int(np.isfinite(records.arrival_s[measured]).sum())
    statistics = {element.tag: element.attrib for element in ElementTree.parse(folder / STATISTICS).getroot()}
    return {
        "scheduled": len(delay_s),
        "finished": finished,
        "running": entered - finished,
        "never_entered": len(delay_s) - entered,
        "trip_delay_s": _ratio(delay_s.sum(), len(delay_s)),
        "vehicle_delay_s": _ratio(delay_s.sum(), signals.sum()),
        "bus_delay_s": _ratio(delay_s[is_bus].sum(), signals[is_bus].sum()),
        "car_delay_s": _ratio(delay_s[~is_bus].sum(), signals[~is_bus].sum()),
        "person_delay_s": _ratio((delay_s * occupancy).sum(), (signals * occupancy).sum()),
        "p95_trip_delay_s": round(float(np.percentile(delay_s, 95)), 6) if len(delay_s) else None,
        "stops": _ratio(records.stops[measured].sum(), signals.sum()),
        "throughput_vph": _ratio(3600 * (records.arrival_s >= settings.warmup).sum(), settings.duration),
        "teleports": int(statistics["teleports"]["total"]),
        "collisions": int(statistics["safety"]["collisions"]),
    }


def by_approach(records: TripRecords, ledger: Ledger, scenario: Scenario, warmup_s: int) -> list[dict[str, Any]]:
    """The measured delay, split over the approaches so that it adds up to the total.

    Time lost belongs to the stop line ahead, and after a route's last one, to that. The final row
    has the vehicles that pass none of our signals.
    """
    site = scenario.site
    totals = np.zeros((len(site.approaches) + 1, 4))
    for vehicle in np.flatnonzero(ledger.depart_s >= warmup_s).tolist():
        approaches = [site.movements[movement].approach for _, movement in ledger.legs[vehicle]] or [-1]
        first, loss_s, is_bus = ledger.first_leg[vehicle], records.loss_s[vehicle], ledger.is_bus[vehicle]
        before_s = -records.entry_wait_s[vehicle]
        for leg, approach in enumerate(approaches):
            so_far_s = (
                ledger.loss_at_line_s[first + leg] if leg < min(ledger.leg[vehicle], len(approaches) - 1) else loss_s
            )
            totals[approach] += (1, so_far_s - before_s, is_bus, is_bus * (so_far_s - before_s))
            before_s = so_far_s
    names = [(site.signals[approach.signal].name, approach.name) for approach in site.approaches] + [("", "")]
    return [
        {
            "signal": signal,
            "approach": name,
            "vehicles": int(n),
            "delay_s": delay_s,
            "buses": int(buses),
            "bus_delay_s": bus_s,
        }
        for (signal, name), (n, delay_s, buses, bus_s) in zip(names, totals.round(3).tolist(), strict=True)
    ]
