"""The search on a surface whose optima are known. A formula stands in for SUMO, and episodes end in any order."""

import os
import random
from concurrent.futures import Future
from typing import Literal

import pytest
from pydantic import model_validator

import training
from policies import Parameters, Policy, parameter
from policies.loading import resolve_policy
from training.execution import Failure, Finished
from training.experiments import session


class BowlParameters(Parameters):
    x: float = parameter(0.9, "", bounds=(0, 1), tune=True)
    y: float = parameter(5.0, "", bounds=(0.01, 100), tune=(0.1, 10), log=True)
    mode: Literal["plain", "lucky", "broken", "narrow"] = "plain"

    @model_validator(mode="after")
    def _narrow(self):
        if self.mode == "narrow" and self.x < 0.5:
            raise ValueError("x is too small")
        return self


class Bowl(Policy):
    Params = BowlParameters


def measure(job):
    """Cars like x = 0.2 and buses x = 0.6. Seeds differ far more than parameters do."""
    x, y, mode = job.policy.params.values()
    if mode == "broken":
        return Failure("broken")
    traffic = 10 + 10 * (job.seed % 3) + 0.2 * (y - 1) ** 2 * job.options["demand"]
    cars, buses = traffic + 50 * (x - 0.2) ** 2, traffic + 50 * (x - 0.6) ** 2
    if mode == "lucky":
        cars = 20 + 10 * (x - 0.9) * (1 if job.seed < 1003 else (-1) ** job.seed)
    return Finished({"person_delay_s": cars, "car_delay_s": cars, "bus_delay_s": buses, "throughput_vph": x}, b"")


@pytest.fixture(autouse=True)
def order(monkeypatch):
    """The generator that picks which waiting episode ends next."""
    waiting, rng, collect = [], random.Random(0), session.Session.collect

    class Formula:
        def submit(self, job):
            waiting.append((job, Future()))
            return waiting[-1][1]

        def close(self):
            pass

    def end_one(self):
        job, future = waiting.pop(rng.randrange(len(waiting)))
        future.set_result(measure(job))
        collect(self)

    monkeypatch.setattr(session, "open_executor", lambda *_: Formula())
    monkeypatch.setattr(session.Session, "collect", end_one)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return rng


@pytest.mark.parametrize(("sampler", "count"), [("tpe", 40), ("cmaes", 60)])
def test_a_sampler_finds_the_bottom_whatever_order_episodes_end_in(order, sampler, count):
    trials = training.tune("tiny", Bowl, trials=count, sampler=sampler)
    assert trials.attrs["best"]["x"] == pytest.approx(0.2, abs=0.08)
    assert trials.attrs["real"]
    assert trials["param_x"].tail(10).sub(0.2).abs().median() < 0.15, "the sampler learns"
    order.seed(1)
    columns = ["state", "seeds", "param_x", "param_y", "person_delay_s"]
    assert training.tune("tiny", Bowl, trials=20, sampler=sampler)[columns].equals(trials[columns].head(20))


def test_only_hopeless_trials_stop_early():
    pruned, whole = (training.tune("tiny", Bowl, trials=10, seeds=4, prune=prune) for prune in (True, False))
    stopped = pruned["state"] == "pruned"
    assert set(whole["seeds"]) == {4}
    assert pruned["seeds"][stopped].min() == 1
    assert (whole["person_delay_s"][stopped] > 1.05 * whole["person_delay_s"].min()).all()
    assert pruned.attrs["best"] == whole.attrs["best"]


def test_a_constraint_holds_the_winner_back():
    rule = "bus_delay_s <= 21.5"
    trials = training.tune("tiny", {"policy": Bowl, "params": {"y": 1}}, trials=30, constraints=rule, check_seeds=3)
    assert list(trials.attrs["best"]) == ["x"]
    assert 0.6 - 0.03**0.5 <= trials.attrs["best"]["x"] < 0.5


def test_a_relative_constraint_is_measured_against_the_defaults():
    trials = training.tune("tiny", Bowl, trials=15, search="x", constraints="throughput_vph >= 50%")
    assert 0.45 <= trials.attrs["best"]["x"] < 0.7


def test_an_impossible_constraint_gives_no_winner(tmp_path):
    trials = training.tune("tiny", Bowl, trials=3, constraints="bus_delay_s < 1", out=tmp_path)
    assert trials.attrs["best"] is None
    assert "no winner" in trials.attrs["verdict"]
    assert not (tmp_path / "best.yaml").exists()


def test_two_metrics_give_a_front_with_a_file_for_each_point(tmp_path):
    metrics = ["car_delay_s", "bus_delay_s"]
    trials = training.tune("tiny", f"{__file__}:Bowl", trials=20, search="x", objective=metrics, out=tmp_path)
    front = trials[trials["front"]].sort_values("car_delay_s")
    assert len(front) >= 4
    assert front["bus_delay_s"].is_monotonic_decreasing
    assert set(trials["trial"][trials["param_x"].between(0.2, 0.6)]) <= set(front["trial"])
    assert trials.attrs["best"]["x"] == pytest.approx(0.45, abs=0.12)
    for point in front.itertuples():
        assert resolve_policy(f"front/trial-{point.trial}.yaml", tmp_path).params["x"] == point.param_x


def test_a_gain_that_only_the_tuning_seeds_show_is_not_called_real():
    trials = training.tune("tiny", {"policy": Bowl, "params": {"mode": "lucky"}}, trials=6)
    assert trials.attrs["best"]["x"] < 0.9
    assert not trials.attrs["real"]
    assert "cannot be told from noise" in trials.attrs["verdict"]


def test_throughput_is_maximised_and_the_defaults_can_win_from_outside_the_range():
    trials = training.tune("tiny", Bowl, trials=5, objective="throughput_vph", search={"x": [0, 0.5]})
    assert trials.attrs["best"] == {"x": 0.9}
    assert "no trial beat the defaults" in trials.attrs["verdict"]


def test_parameters_that_the_policy_refuses_are_skipped():
    trials = training.tune("tiny", {"policy": Bowl, "params": {"mode": "narrow"}}, trials=10)
    assert list(trials["state"] == "invalid") == list(trials["param_x"] < 0.5)
    assert "x is too small" in " ".join(trials["note"])


def test_defaults_that_fail_end_the_study():
    with pytest.raises(training.EpisodesFailed) as failure:
        training.tune("tiny", {"policy": Bowl, "params": {"mode": "broken"}}, trials=10)
    assert list(failure.value.run.trials["state"]) == ["failed"]
