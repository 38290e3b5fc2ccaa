"""The policy in SUMO."""

import pytest

from policies import make_policy
from training.episode import run_episode


def run(scenario="tiny", seed=1000, duration=240, penetration=1.0, **settings):
    policy = make_policy("pamscod", **settings)
    return policy, run_episode(policy, scenario, seed, duration=duration, warmup=0, penetration=penetration).metrics


@pytest.mark.parametrize(
    ("scenario", "penetration"), [("tiny", 0), ("tiny", 0.2), ("speedway", 1), ("ingolstadt7", 0.5), ("cologne3", 1)]
)
def test_plans_every_30_s_without_falling_back(scenario, penetration):
    _, metrics = run(scenario, duration=150, penetration=penetration)
    assert (metrics["plans"], metrics["fallbacks"], metrics["overrules"], metrics["collisions"]) == (5, 0, 0, 0)
    assert metrics["finished"] > 0


def test_an_episode_repeats_with_a_used_policy():
    policy, first = run()
    again = run_episode(policy, "tiny", 1000, duration=240, warmup=0).metrics
    timings = {"plan_mean_s", "plan_p95_s", "plan_max_s", "wall_s"}
    assert {key for key in first if first[key] != again[key]} <= timings


def test_probes_lower_delay():
    assert run(duration=600)[1]["vehicle_delay_s"] < 0.9 * run(duration=600, penetration=0)[1]["vehicle_delay_s"]


def test_a_higher_bus_weight_lowers_bus_delay():
    low, high = (
        sum(run(seed=seed, duration=900, bus_weight=weight)[1]["bus_delay_s"] for seed in (1000, 1001))
        for weight in (1, 50)
    )
    assert high < 0.85 * low


def test_a_missed_deadline_falls_back_and_is_reported(caplog):
    policy, metrics = run(formulation="plain", deadline_s=0)
    assert metrics["fallbacks"] >= metrics["plans"] - 1  # presolve alone may time the empty corridor
    assert policy.overruns == metrics["plans"] == caplog.text.count("over its deadline")
    assert (metrics["overrules"], metrics["collisions"]) == (0, 0)
    assert metrics["vehicle_delay_s"] < 40


def test_a_plan_that_runs_out_is_replaced():
    assert run(replan_s=600, cycles=2)[1]["plans"] > 1
