"""CO2 as a metric, a reward and an objective."""

from xml.etree import ElementTree

import pandas as pd
import pytest
from fast_helpers import play_on, wandering
from run_helpers import SHORT_OPTIONS, pamscod

import training
from pamscod_env import ArterialEnv, InputError

pytestmark = pytest.mark.usefixtures("warm_workers")


def play(**options):
    with ArterialEnv("tiny", duration=200, decision_s=5, **options) as env:
        env.reset(seed=1000)
        return play_on(env, wandering(env.site, hold_steps=4))


def test_the_metric_is_sumos_own_and_changes_nothing_else(tmp_path):
    with_it = play(warmup=60, emissions=True, sumo_output=tmp_path)[-1][4]["metrics"]
    due_s = {
        v.get("id"): float(v.get("depart")) for v in ElementTree.parse(tmp_path / "routes.rou.xml").iter("vehicle")
    }
    trips = [
        trip for trip in ElementTree.parse(tmp_path / "tripinfo.xml").iter("tripinfo") if due_s[trip.get("id")] >= 60
    ]
    emitted_mg = sum(float(found.get("CO2_abs")) for trip in trips for found in trip.iter("emissions"))
    assert with_it["co2_kg"] == pytest.approx(emitted_mg / 1e6)
    assert 0.05 < with_it["co2_kg"] / with_it["scheduled"] < 0.5
    assert play(warmup=60)[-1][4]["metrics"] == with_it | {"co2_kg": None}


def test_the_reward_adds_up_to_it():
    steps = play(warmup=0, emissions=True, reward="co2")
    assert -sum(step[1] for step in steps) == pytest.approx(steps[-1][4]["metrics"]["co2_kg"], rel=0.03)
    with pytest.raises(InputError, match="needs emissions=True"):
        ArterialEnv("tiny", reward="co2")


def test_a_study_can_aim_at_it(tmp_path):
    with pytest.raises(InputError, match="--emissions"):
        training.tune("tiny", "actuated", objective="co2_kg")
    options = ("--policy", "actuated", "--seeds", 1, "--jobs", 1, *SHORT_OPTIONS, "--emissions")
    assert pamscod("tune", "tiny", *options, "--objective", "co2_kg", "--trials", 1, "--out", tmp_path / "study") == 0
    assert pd.read_csv(tmp_path / "study/trials.csv")["co2_kg"][0] > 0
    assert pamscod("compare", "tiny", *options, "--out", tmp_path / "run") == 0
    assert "co2_kg" in set(pd.read_csv(tmp_path / "run/summary.csv")["metric"])
