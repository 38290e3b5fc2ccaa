"""A starting plan, and the cycle that it gives to each platoon."""

from collections.abc import Mapping

import numpy as np

from policies.pamscod.plan import SignalPlan, fallback_plan, plan_from_ends
from policies.pamscod.problem import Assignment, Problem
from policies.pamscod.start.scoring import State, anneal, total_cost
from policies.pamscod.start.tables import tabulate

_HOT, _COOL, _FROZEN = 0.03, 0.001, 1e-9


def starting_plans(problem: Problem) -> dict[int, SignalPlan]:
    """The fallback plan, improved by ``search_moves`` moves for each signal."""
    plans = {signal: fallback_plan(timing) for signal, timing in problem.timings.items()}
    return _annealed(problem, plans, problem.params.search_moves, _HOT, _COOL)


def repaired(problem: Problem, plans: Mapping[int, SignalPlan]) -> dict[int, SignalPlan]:
    """Win back what rounding to whole seconds has lost, by moves that lower the cost."""
    return _annealed(problem, plans, problem.params.search_moves // 3, _FROZEN, _FROZEN)


def assign(problem: Problem, plans: Mapping[int, SignalPlan]) -> tuple[Assignment, float]:
    """Cycles for the platoons that are feasible under these plans, and the objective that they give."""
    tables, state = tabulate(problem), _state(problem, plans)
    cost = total_cost(tables, state)
    cycles = tables.greens["cycle"]
    return Assignment(tuple(cycles[state.green].tolist()), tuple(cycles[state.next_green].tolist())), cost


def compile_search(problem: Problem) -> None:
    """Have numba compile or load the search now, so that no re-plan waits for it."""
    state = _state(problem, {signal: fallback_plan(timing) for signal, timing in problem.timings.items()})
    tables = tabulate(problem)
    anneal(tables, state, state, 0, _HOT, _COOL)
    total_cost(tables, state)


def _annealed(
    problem: Problem, plans: Mapping[int, SignalPlan], moves: int, hottest: float, coldest: float
) -> dict[int, SignalPlan]:
    state = _state(problem, plans)
    kept = state._replace(start=state.start.copy(), end=state.end.copy())
    anneal(tabulate(problem), state, kept, moves, hottest, coldest)
    ends_s = {green.key: end for green, end in zip(problem.greens, state.end.tolist(), strict=True)}
    return {signal: plan_from_ends(timing, ends_s) for signal, timing in problem.timings.items()}


def _state(problem: Problem, plans: Mapping[int, SignalPlan]) -> State:
    start, end = np.array([plans[green.key[0]].greens[green.key] for green in problem.greens], np.int64).T.copy()
    count = len(problem.requests)
    unset = np.zeros(count, np.int64), np.zeros(count), np.zeros(count), np.zeros(len(problem.arrivals), np.int64)
    return State(start, end, *unset)
