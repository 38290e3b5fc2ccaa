"""Handing a Pyomo model to HiGHS, and reading the plan back.

Pyomo's own interface to HiGHS redirects the process's output while it solves, raises when there
is no solution, and offers no callback for a work limit. So the matrix is passed on directly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from policies.pamscod.model.variables import Variables
from policies.pamscod.problem import Assignment
from policies.pamscod.timing import Key


@dataclass(frozen=True)
class Limits:
    work: int | None = None
    """How often HiGHS may check its limits once it has a plan. The count does not depend on the clock."""
    gap: float = 0.0
    seconds: float | None = None
    """Wall-clock time."""
    stop: Callable[[float], bool] | None = None
    """Asked at each check, with the best objective so far."""


@dataclass(frozen=True)
class Solution:
    ends_s: dict[Key, float]
    objective: float
    gap: float | None
    """None if HiGHS stopped before it had a bound."""
    first_objective: float
    """Of the plan that HiGHS held when it first checked its limits; infinite if it had none."""


def solve(v: Variables, limits: Limits, start: Assignment | None = None) -> Solution | None:
    """The best plan found within the limits, or None."""
    columns = {id(var): (place, var) for place, var in enumerate(v.model.component_data_objects(pyo.Var))}
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": limits.gap}
    if limits.seconds is not None:
        options["time_limit"] = max(limits.seconds, 0.0)
    if start is not None:  # this heuristic looks for a first plan, and there is one
        options["mip_heuristic_run_feasibility_jump"] = False
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(_matrix(v.model, columns))
    if start is not None:
        chosen = [(theta, k == start.requests[j]) for (j, k), theta in v.serves.items()]
        chosen += [(theta, k == start.arrivals[n]) for (n, k), theta in v.next_serves.items()]
        _start_from(highs, {columns[id(theta)][0]: float(value) for theta, value in chosen})

    checks: list[float] = []

    def check(event: Any) -> None:
        checks.append(best := event.data_out.mip_primal_bound)
        spent = limits.work is not None and len(checks) >= limits.work and math.isfinite(best)
        if spent or (limits.stop is not None and limits.stop(best)):
            event.interrupt()

    highs.cbMipInterrupt.subscribe(check)
    _run(highs)
    highs.cbMipInterrupt.clear()
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    values, objective = highs.getSolution().col_value, info.objective_function_value
    ends_s = {key: values[columns[id(end)][0]] for key, end in v.green_end.items()}
    gap = info.mip_gap if v.serves else 0.0  # with no platoons it is a linear program
    return Solution(
        ends_s, objective, min(gap, 1.0) if math.isfinite(gap) else None, checks[0] if checks else objective
    )


def _run(highs: highspy.Highs) -> None:
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS refuses to run if other code in this process has started it with more threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()


def _start_from(highs: highspy.Highs, binaries: dict[int, float]) -> None:
    """Time the greens for fixed cycles, which is a linear program, and make that the first incumbent."""
    count, places, values = len(binaries), np.array(list(binaries), np.int32), np.array(list(binaries.values()))
    highs.changeColsBounds(count, places, values, values)
    highs.setOptionValue("solve_relaxation", True)
    _run(highs)
    solution = highs.getSolution() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
    highs.setOptionValue("solve_relaxation", False)
    highs.changeColsBounds(count, places, np.zeros(count), np.ones(count))
    if solution is not None:
        highs.setSolution(solution)


def _matrix(model: Any, columns: dict[int, tuple[int, Any]]) -> highspy.HighsLp:
    starts, places, values, lower, upper = [0], [], [], [], []
    for row in model.component_data_objects(pyo.Constraint):
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        linear = generate_standard_repn(body, quadratic=False)
        places += [columns[id(var)][0] for var in linear.linear_vars]
        values += linear.linear_coefs
        starts.append(len(places))
        lower.append(-math.inf if low is None else low - linear.constant)
        upper.append(math.inf if high is None else high - linear.constant)
    objective = generate_standard_repn(model.weighted_delay.expr, quadratic=False)
    costs = np.zeros(len(columns))
    costs[[columns[id(var)][0] for var in objective.linear_vars]] = objective.linear_coefs

    variables = [var for _, var in columns.values()]
    bounds = [var.bounds for var in variables]
    kinds = highspy.HighsVarType
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(columns), len(lower)
    lp.col_cost_, lp.offset_ = costs, objective.constant
    lp.col_lower_ = np.array([low for low, _ in bounds], float)
    lp.col_upper_ = np.array([math.inf if high is None else high for _, high in bounds], float)
    lp.integrality_ = [kinds.kInteger if var.domain is pyo.Binary else kinds.kContinuous for var in variables]
    lp.row_lower_, lp.row_upper_ = np.array(lower, float), np.array(upper, float)
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = starts, places, values
    return lp
