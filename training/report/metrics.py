"""How metrics are named and written."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Metric:
    title: str
    unit: str
    digits: int = 1

    @property
    def axis(self) -> str:
        return f"{self.title} ({self.unit})"

    def number(self, value: float | None, signed: bool = False) -> str:
        """A small value gets more digits, so that a real difference never reads as zero."""
        if value is None or math.isnan(value):
            return "n/a"
        needed = -math.floor(math.log10(abs(value))) if value else 0
        digits = needed if self.digits < needed <= self.digits + 3 else self.digits
        return f"{value:{'+' if signed else ''},.{digits}f}".replace("-", "\N{MINUS SIGN}")

    def estimate(self, mean: float, high: float, signed: bool = False) -> str:
        return self.number(mean, signed) + ("" if math.isnan(high) else f" ± {self.number(high - mean)}")


_KNOWN = {
    "person_delay_s": Metric("Person delay", "s/signal"),
    "vehicle_delay_s": Metric("Vehicle delay", "s/signal"),
    "car_delay_s": Metric("Car delay", "s/signal"),
    "bus_delay_s": Metric("Bus delay", "s/signal"),
    "trip_delay_s": Metric("Trip delay", "s"),
    "p95_trip_delay_s": Metric("95th percentile of trip delay", "s"),
    "throughput_vph": Metric("Throughput", "veh/h", 0),
    "stops": Metric("Stops", "per signal", 2),
    "cycle_s": Metric("Mean cycle length", "s", 0),
    "gap_mean": Metric("Mean gap", "fraction", 3),
}


def metric_of(column: str) -> Metric:
    """For any column of ``results.csv``."""
    if column in _KNOWN:
        return _KNOWN[column]
    title = column.removesuffix("_s").replace("_", " ").capitalize()
    return Metric(title, "s", 2) if column.endswith("_s") else Metric(title, "count")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def levels_name(condition: str, *levels: float) -> str:
    return f"{condition} " + ", ".join(f"{100 * x:g}%" if condition == "penetration" else f"{x:g}" for x in levels)


def condition_name(demand: float, penetration: float) -> str:
    return f"{levels_name('demand', demand)}, {levels_name('penetration', penetration)}"
