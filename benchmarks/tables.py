"""The tables of docs/results.md, from the episodes in docs/results/.

python benchmarks/tables.py
"""

from pathlib import Path

import pandas as pd

from training.statistics import mean_interval, paired_interval

RESULTS = Path(__file__).parents[1] / "docs" / "results"
BASELINES = ["actuated", "coordinated", "coordinated-tsp", "max-pressure", "actuated-tuned", "max-pressure-tuned"]


def read(name):
    return pd.read_csv(RESULTS / f"{name}.csv")


def grid(head, rows, text_columns=1):
    rule = ["---"] * text_columns + ["--:"] * (len(head) - text_columns)
    return "\n".join([f"| {' | '.join(head)} |", f"|{'|'.join(rule)}|", *(f"| {' | '.join(row)} |" for row in rows)])


def table(title, columns, cell):
    """A row for each policy and a column for each set of episodes."""
    lines = []
    for policy in dict.fromkeys(policy for rows in columns.values() for policy in rows["policy"]):
        cells = [cell(rows, policy) if policy in set(rows["policy"]) else "" for rows in columns.values()]
        if any(cells):
            lines.append([f"`{policy}`", *cells])
    return grid([title, *columns], lines)


def mean(metric, digits=1):
    def cell(rows, policy):
        found = mean_interval(rows, metric, policy)
        return f"{found.mean:.{digits}f} ± {found.high - found.mean:.{digits}f}" if found.count else ""

    return cell


def relative(rows, metric, policy, baseline, digits=0):
    """The paired difference from a baseline, in per cent of its mean."""
    found, scale = paired_interval(rows, metric, policy, baseline), 100 / mean_interval(rows, metric, baseline).mean
    return f"{scale * found.mean:+.{digits}f} ± {scale * (found.high - found.mean):.{digits}f}"


def change(metric, baselines, policies):
    """The paired difference from the best of the baselines, in per cent."""

    def cell(rows, policy):
        if policy not in policies:
            return ""
        means = {name: mean_interval(rows, metric, name).mean for name in baselines if name in set(rows["policy"])}
        return relative(rows, metric, policy, min(means, key=means.get)) + "%"

    return cell


def tables():
    speedway, probes = read("speedway"), read("penetration")
    demands = {f"{demand:g}": rows for demand, rows in speedway.groupby("demand")}
    busy = {name: rows for name, rows in demands.items() if float(name) >= 1}
    middle = speedway[speedway["demand"].isin([0.5, 1.0, 1.2]) & ~speedway["policy"].isin(["fixed-tuned", "native"])]
    streets = {"Speedway": middle, **{name: read(name) for name in ("ingolstadt7", "cologne3")}, "SR 95": read("sr95")}
    shares = {f"{share:.0%}": rows for share, rows in probes.groupby("penetration")}
    ours = ["pamscod", "pamscod-rt", "ppo", "ppo-guided"]
    yield table("Vehicle delay, s", streets, mean("vehicle_delay_s"))
    yield table("Vehicle delay against the best baseline", streets, change("vehicle_delay_s", BASELINES, ours))
    yield table("Person delay against `actuated`", streets, change("person_delay_s", ["actuated"], ours))
    yield table("Vehicle delay, s, at demand", demands, mean("vehicle_delay_s"))
    yield table("Bus delay, s, at demand", demands, mean("bus_delay_s"))
    yield table("95th percentile of trip delay, s, at demand", busy, mean("p95_trip_delay_s", 0))
    yield table("Throughput, veh/h, at demand", busy, mean("throughput_vph", 0))
    yield table("Vehicle delay, s, at penetration", shares, mean("vehicle_delay_s"))


if __name__ == "__main__":
    print(*tables(), sep="\n\n")
