"""``pamscod-rt``: its plans, its queue model, its search, and its control in SUMO."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from pamscod_env import ArterialEnv, load_scenario
from pamscod_env.signals.controller import Controller
from policies import make_policy
from policies.realtime.plan import schedule
from policies.realtime.planner import SignalPlanner
from policies.realtime.score import PERMITTED, PROTECTED, Queues, score
from policies.status import SignalStatus
from training.episode import run_episode

HORIZON_S = 40


def status_of(controller):
    green_s = tuple(controller.time_s - controller.starts.get(phase, controller.time_s) for phase in controller.active)
    return SignalStatus(controller.active, green_s)


@pytest.mark.parametrize(("name", "index"), [("tiny", 0), ("tiny", 1), ("cologne3", 1), ("ingolstadt7", 2)])
def test_the_controller_carries_out_any_plan_as_scheduled(name, index):
    signal, rng = load_scenario(name).site.signals[index], np.random.default_rng(index)
    for _ in range(25):
        controller, planner = Controller(signal), SignalPlanner(signal, 0)
        for _ in range(rng.integers(60)):
            controller.step(rng.integers(len(signal.phase_sets)))
            planner.follow(status_of(controller))
        planner.plan[:] = rng.integers(1, 30, planner.plan.shape) * (rng.random(planner.plan.shape) < 0.7)
        for group in signal.groups:  # every group is visited: a visit to the same group again is a hold
            planner.plan[:, max(group)[0]] += 1
        planner.rings.limit_s[:] = 100
        greens = np.zeros((planner.plan.size, 5), np.int64)
        count, now_s = schedule(planner.rings, planner.plan, 100, greens), controller.time_s
        for _ in range(91):
            planner.follow(status_of(controller))
            controller.step(planner.action())
        shown = {(phase, start - now_s, end - now_s) for phase, start, end in controller.greens if end >= now_s}
        assert shown == {tuple(green[:3]) for green in greens[:count].tolist() if green[2] <= 90}


def departures(right_of_way, waiting, greens, foes=None, bus=None):
    """Each queue's departures and the worth, at half a vehicle a second, 2 s lost and 1 s of yellow used."""
    count = len(waiting)
    nothing, bus = np.zeros(count, np.int64), np.array([bus] if bus else [], float).reshape(-1, 2)
    queues = Queues(
        right_of_way=np.array(right_of_way),
        foes=np.array(foes or [[-1]] * count),
        on_red=nothing,
        rate=np.full(count, 0.5),
        arrived=np.outer(waiting, np.ones(HORIZON_S)),
        value=np.tile(np.arange(HORIZON_S, 0.0, -1), (count, 1)),
        blocked_s=nothing,
        flowing=nothing,
        bus_queue=np.zeros(len(bus), np.int64),
        bus_place=bus[:, 0].copy(),
        bus_weight=bus[:, 1].copy(),
        start_loss_s=2.0,
        usable_yellow_s=1.0,
    )
    left = np.zeros((count, HORIZON_S))
    return left, score(queues, np.array(greens), len(greens), left, np.zeros((2, HORIZON_S)))


def test_a_queue_leaves_at_saturation_flow_after_the_lost_time():
    left, worth = departures([[PROTECTED]], [2], [[0, 10, 20, 24, 1]])
    assert np.flatnonzero(left[0]).tolist() == [12, 13, 14, 15]
    assert worth == 0.5 * (28 + 27 + 26 + 25)
    assert departures([[PROTECTED]], [20], [[0, 10, 20, 24, 1]])[0].sum() == 0.5 * (10 - 2 + 1)


def test_a_bus_is_worth_its_weight_when_the_queue_ahead_has_gone():
    assert departures([[PROTECTED]], [2], [[0, 10, 20, 24, 1]], bus=(1, 10))[1] == 53 + 10 * 27


def test_an_overlap_flows_through_the_phase_change():
    left, _ = departures([[PROTECTED, PROTECTED]], [99], [[0, 0, 10, 14, 0], [1, 14, 20, 24, 1]])
    assert np.flatnonzero(left[0]).tolist() == list(range(2, 21))


def test_a_permitted_turn_waits_for_the_oncoming_queue():
    left, _ = departures([[PROTECTED], [PERMITTED]], [6, 20], [[0, 0, 35, 39, 0]], foes=[[-1], [0]])
    assert left[1, 5:14].max() == pytest.approx(0.05)
    assert left[1, 25:35].min() > 0.45


def test_the_search_comes_close_to_an_exact_milp_and_never_beats_it():
    compare = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "realtime_exact.py"))["compare"]
    for in_use, searched, optimum in compare(1):
        assert optimum - 1e-3 <= searched <= in_use + 1e-9
        assert searched <= 1.03 * optimum


def metrics(policy, scenario="tiny", duration=700, **options):
    return run_episode(policy, scenario, 0, warmup=100, duration=duration, **options).metrics


@pytest.mark.parametrize("scenario", ["tiny", "cologne3"])
def test_it_beats_actuated_control(scenario):
    ours, theirs = (metrics(make_policy(name), scenario) for name in ("pamscod-rt", "actuated"))
    assert ours["vehicle_delay_s"] < theirs["vehicle_delay_s"]
    assert ours["collisions"] == 0


def test_the_bus_weight_lowers_bus_delay():
    low, high = (metrics(make_policy("pamscod-rt", bus_weight=weight))["bus_delay_s"] for weight in (0, 3))
    assert high < 0.7 * low


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("detectors", "penetration"), [(True, 0), (False, 0.3)])
def test_it_controls_with_few_probes(detectors, penetration):
    policy = make_policy("pamscod-rt", detectors=detectors)
    assert ("detectors" in policy.sensors) == detectors
    actuated = metrics(make_policy("actuated"))["vehicle_delay_s"]
    assert metrics(policy, penetration=penetration)["vehicle_delay_s"] < 1.4 * actuated


def test_it_repeats_itself_and_copes_with_an_empty_street():
    policy = make_policy("pamscod-rt")
    first, second = (metrics(policy, duration=100, penetration=0.5) for _ in range(2))
    assert first["trip_delay_s"] == second["trip_delay_s"]
    assert first["plans"] == second["plans"] == 200 / policy.params.replan_s
    with ArterialEnv("cologne3", demand=0) as env, np.errstate(all="raise"):
        observation, _ = env.reset(seed=0)
        policy.reset(env.site)
        for _ in range(60):
            observation = env.step(policy.act(observation))[0]
