"""Every state that the controller can reach has a plan, and the controller carries it out to the second."""

from copy import deepcopy
from random import Random

import pytest
from milp_cases import random_controller, random_problem, random_signal, signal_of, status_of

from pamscod_env import load_scenario
from pamscod_env.signals.controller import Controller
from policies.pamscod.model.build import build
from policies.pamscod.params import PamscodParams
from policies.pamscod.plan import fallback_plan, plan_from_ends
from policies.pamscod.solver import Limits, solve
from policies.pamscod.start.search import assign, starting_plans
from policies.pamscod.timing import lay_out


def carry_out(controller, plan, calling):
    """The planned and the shown greens, with a vehicle always waiting for each ``calling`` phase."""
    controller = deepcopy(controller)
    signal, now, before = controller.signal, controller.time_s, len(controller.greens)
    for request in plan.requests():
        controller.step(signal.action_of[request], sum(1 << phase for phase in calling))
    shown = controller.greens[before:] + [(p, start, controller.time_s) for p, start in controller.starts.items()]
    assert controller.overrules == 0
    planned = sorted((phase, *times) for (_, phase, _), times in plan.greens.items())
    return planned, sorted((phase, max(start - now, 0), end - now) for phase, start, end in shown)


def check(random, signals, streams, calls):
    controllers = [random_controller(random, signal) for signal in signals]
    scale, splitting = random.choice([1, 1, 8]), random.random() < 0.7  # at 8, platoons outlast the horizon
    problem = random_problem(random, controllers, streams, scale, splitting=splitting, search_moves=300, cycles=3)
    searched = starting_plans(problem)
    start, _ = assign(problem, searched)
    solution = solve(build(problem, start=start), Limits(work=2), start)
    assert solution is not None
    for index, controller in enumerate(controllers):
        timing = problem.timings[index]
        solved = plan_from_ends(timing, solution.ends_s)
        assert all(-0.01 < end - solution.ends_s[key] < 1 for key, (_, end) in solved.greens.items())
        if len({controller.signal.phases[green.key[1]].barrier for green in timing.greens if green.key[2]}) == 1:
            continue  # with one side of the barrier in use, the controller just holds its green
        calling = {flow.phase for flow in problem.flows if flow.signal == index} if calls else ()
        for plan in (solved, searched[index], fallback_plan(timing)):
            planned, shown = carry_out(controller, plan, calling)
            assert shown == planned


@pytest.mark.parametrize("seed", range(10))
def test_any_ring_structure(seed):
    random = Random(seed)
    for _ in range(15):
        check(random, [random_signal(random), random_signal(random)], random.choice([4, 99]), calls=True)


@pytest.mark.parametrize("scenario", ["speedway", "ingolstadt7", "cologne3"])
def test_bundled_signals(scenario):
    random, signals = Random(0), load_scenario(scenario).site.signals
    for _ in range(15):
        check(random, random.sample(signals, 2), 99, calls=False)


def test_phases_that_no_vehicle_requests_are_left_out():
    signal = signal_of((0, 0, 5, 30, 4), (1, 0, 5, 30, 4), (1, 0, 5, 30, 4), (1, 1, 5, 30, 4), (2, 0, 5, 30, 4))
    timing = lay_out(0, signal, {0, 2}, status_of(Controller(signal)), PamscodParams(), 1)
    assert {green.key[1] for green in timing.greens} == {0, 2, 3}, "phase 3 is all that its ring can show"


def test_minimum_greens_rise_as_probes_get_scarce():
    signal = signal_of((0, 0, 5, 45, 4), (1, 0, 5, 45, 4))
    status, params = status_of(Controller(signal)), PamscodParams(blind_green=0.5)
    assert [lay_out(0, signal, {0, 1}, status, params, rate).greens[1].min_s for rate in (1, 0.2, 0)] == [5, 11, 25]
