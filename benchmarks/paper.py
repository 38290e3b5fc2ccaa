"""The tables and figures of docs/paper.md, from the episodes in docs/results/.

python benchmarks/paper.py [--run FOLDER] [--figures]
"""

import argparse
import math
from pathlib import Path

import pandas as pd
from tables import RESULTS, grid

from pamscod_env.files import write_atomic
from training import load_run
from training.report import figures
from training.report.details import read_details
from training.report.signals import cycle_lengths
from training.report.style import policy_looks, save_figure
from training.report.time_space import time_space
from training.statistics import mean_interval, paired_interval, summarise

PRIORITY = "absolute-tsp"
"""The paper's TSP Coord: ``coordinated-tsp`` with ``absolute=true``, as configs/paper-demand.yaml labels it."""
BASELINES = ["actuated", "coordinated", PRIORITY]
METHODS = [*BASELINES, "pamscod"]
METRICS = {"throughput_vph": "Throughput", "vehicle_delay_s": "Vehicle delay", "bus_delay_s": "Bus delay"}
VOLUMES = {"Low": [0.25], "Medium": [0.5], "High": [0.75, 1.0], "Oversaturated": [1.1, 1.2, 1.3]}
TABLE_4 = {
    ("throughput_vph", "actuated"): (0.10, 0.07, 1.15, 2.90),
    ("throughput_vph", "coordinated"): (-0.01, 0.03, 4.21, 4.81),
    ("throughput_vph", PRIORITY): (0.11, 0.24, 8.21, 11.33),
    ("vehicle_delay_s", "actuated"): (40.78, 8.35, -16.54, -28.75),
    ("vehicle_delay_s", "coordinated"): (-10.57, -2.40, -7.89, -1.22),
    ("vehicle_delay_s", PRIORITY): (-27.13, -28.77, -36.92, -17.20),
    ("bus_delay_s", "actuated"): (28.59, -13.19, -30.10, -48.15),
    ("bus_delay_s", "coordinated"): (-34.43, -31.48, -27.21, -26.48),
    ("bus_delay_s", PRIORITY): (2.94, 2.71, -0.55, 3.22),
}
TABLE_2_S = (0.264, 0.461, 1.104, 7.136, 78.589, 85.131, 91.146)
FIG_15_BASELINES = {"throughput_vph": "actuated", "vehicle_delay_s": "coordinated", "bus_delay_s": PRIORITY}
CYCLE_SIGNALS = ["Euclid", "Campbell"]
"""Those of the paper's Figs. 12 and 13."""


def store(folder):
    """Keep what the page needs of the study's run folder."""
    run = load_run(folder)
    write_atomic(RESULTS / "paper.csv", run.rows.round(3).to_csv(index=False))
    cycles = by_demand(cycle_lengths(run, read_details(run))).query("signal in @CYCLE_SIGNALS")
    write_atomic(RESULTS / "paper-cycles.csv", cycles.round(2).to_csv(index=False))
    episode = by_demand(run.rows).query("policy == 'pamscod' and demand == 1").sort_values("seed")["episode"].iloc[0]
    figure = time_space(run.details(episode)["trace"], policy_looks(["pamscod"])["pamscod"])
    save_figure(figure, RESULTS / "paper-time-space.png")


def read(name):
    return pd.read_csv(RESULTS / f"{name}.csv")


def table(title, columns, cell):
    """A row for each policy and a column for each set of episodes."""
    lines = [[f"`{policy}`", *(cell(rows, policy) for rows in columns.values())] for policy in METHODS]
    return grid([title, *columns], lines)


def mean(metric, digits=1):
    def cell(rows, policy):
        found = mean_interval(rows, metric, policy)
        return f"{found.mean:.{digits}f} ± {found.high - found.mean:.{digits}f}"

    return cell


def percent(rows, metric, policy, baseline):
    """The paired difference from a baseline, in per cent of its mean."""
    found, scale = paired_interval(rows, metric, policy, baseline), 100 / mean_interval(rows, metric, baseline).mean
    digits = int(metric == "throughput_vph")
    return f"{scale * found.mean:+.{digits}f} ± {scale * (found.high - found.mean):.{digits}f}"


def by_demand(episodes):
    rows = episodes[episodes["policy"].isin(METHODS) & (episodes["penetration"] == 1)]
    return rows.sort_values("policy", key=lambda names: names.map(METHODS.index), kind="stable")


def tables():
    episodes = read("paper")
    rows = by_demand(episodes)
    demands = {f"{demand:g}": own for demand, own in rows.groupby("demand")}
    volumes = [rows[rows["demand"].isin(levels)] for levels in VOLUMES.values()]
    yield table("Vehicle delay, s, at demand", demands, mean("vehicle_delay_s"))
    yield table("Bus delay, s, at demand", demands, mean("bus_delay_s"))
    yield table("Throughput, veh/h, at demand", demands, mean("throughput_vph", 0))

    lines = []
    for (metric, baseline), printed in TABLE_4.items():
        ours = (percent(own, metric, "pamscod", baseline) for own in volumes)
        cells = (f"{cell} ({round(theirs):+})" for cell, theirs in zip(ours, printed, strict=True))
        lines.append([METRICS[metric], f"`{baseline}`", *cells])
    yield grid(["`pamscod`, % change in", "against", *VOLUMES], lines, 2)
    others = [policy for policy in rows["policy"].unique() if policy != "actuated"]
    lines = [[f"`{p}`", *(percent(own, "person_delay_s", p, "actuated") for own in volumes)] for p in others]
    yield grid(["Person delay, % against `actuated`", *VOLUMES], lines)

    congested, against = episodes[episodes["demand"] == 1], FIG_15_BASELINES
    baselines, lines = congested[congested["policy"] != "pamscod"], []
    for share, own in congested[congested["policy"] == "pamscod"].groupby("penetration"):
        both = pd.concat([own.assign(penetration=1.0), baselines])
        lines.append([f"{share:.0%}", *(percent(both, m, "pamscod", b) for m, b in against.items())])
    yield grid(["Penetration", *(f"{METRICS[m]}, % against `{b}`" for m, b in against.items())], lines)

    lines = []
    for name, without in (("Splitting and link storage", "no-splitting"), ("Progression", "no-progression")):
        for demand, _ in episodes[episodes["policy"] == without].groupby("demand"):
            own = episodes[(episodes["demand"] == demand) & (episodes["penetration"] == 1)]
            lines.append([name, f"{demand:g}", *(percent(own, m, "pamscod", without) for m in [*METRICS, "stops"])])
    yield grid(["% change from adding", "Demand", *METRICS.values(), "Stops"], lines)

    solves = rows[rows["policy"] == "pamscod"].groupby("demand")
    yield grid(
        ["Demand", *demands],
        [
            ["Mean solve in the paper, s", *(f"{seconds:.2f}" for seconds in TABLE_2_S)],
            ["HiGHS's mean gap", *(f"{gap:.0%}" for gap in solves["gap_mean"].mean())],
        ],
    )


def draw():
    summary = summarise(by_demand(read("paper")), metrics=list(METRICS))
    for metric in METRICS:
        figure = figures.against(summary, metric, "demand")
        if metric == "vehicle_delay_s":  # oversaturation would flatten all the rest
            figure.axes[0].set(yscale="log", ylim=(10, 420), yticks=[10, 20, 50, 100, 200])
            figure.axes[0].yaxis.set_major_formatter("{x:g}")
        save_figure(figure, RESULTS / f"paper-{metric.rpartition('_')[0].replace('_', '-')}.svg")
    congested = read("paper").query("demand == 1")
    shares, paper_methods = congested["penetration"].unique(), congested[congested["policy"].isin(BASELINES)]
    rows = pd.concat([*(paper_methods.assign(penetration=p) for p in shares), congested.query("policy == 'pamscod'")])
    figure = figures.against(summarise(rows, metrics=["vehicle_delay_s"]), "vehicle_delay_s", "penetration")
    save_figure(figure, RESULTS / "paper-penetration.svg")
    cycles = read("paper-cycles")
    for signal, own in cycles.groupby("signal"):
        lines = own.assign(metric="cycle_s", mean=own["cycle_s"], low=math.nan, high=math.nan)
        figure = figures.against(lines, "cycle_s", "demand")
        figure.axes[0].set_title(signal, loc="left", fontsize=10)
        save_figure(figure, RESULTS / f"paper-cycle-{signal.lower()}.svg")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", action="store_true", help="also redraw the figures in docs/results/")
    parser.add_argument("--run", type=Path, help="first take the episodes from this run folder")
    arguments = parser.parse_args()
    if arguments.run:
        store(arguments.run)
    if arguments.figures:
        draw()
    print(*tables(), sep="\n\n")
