"""From one observation to a plan for every signal."""

import time
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from statistics import fmean

from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.lp_writer import LPWriter

from pamscod_env import Observation, Site
from pamscod_env.files import write_atomic
from policies.pamscod.model.build import build
from policies.pamscod.params import PamscodParams
from policies.pamscod.partition import neighbours, partition
from policies.pamscod.plan import SignalPlan, fallback_plan, plan_from_ends
from policies.pamscod.platoons import Recogniser
from policies.pamscod.problem import Problem
from policies.pamscod.regression import load_coefficients
from policies.pamscod.solver import Limits, Solution, solve
from policies.pamscod.start.search import assign, compile_search, repaired, starting_plans
from policies.pamscod.timing import lay_out
from policies.status import SignalStatus, read_status


@dataclass(frozen=True)
class Decision:
    """What one re-plan saw and chose."""

    site: Site
    problem: Problem
    plans: dict[int, SignalPlan]
    solutions: tuple[Solution | None, ...]
    """One for each sub-corridor; None where HiGHS gave no plan."""

    @property
    def fallback(self) -> bool:
        return None in self.solutions

    @property
    def gap(self) -> float | None:
        gaps = [solution.gap for solution in self.solutions if solution and solution.gap is not None]
        return fmean(gaps) if gaps else None

    def write_lp(self, path: str | Path) -> None:
        """Write the MILP of the whole corridor, with every cycle allowed, in the LP format."""
        model = build(self.problem, tight=self.problem.params.formulation == "tight").model
        text = StringIO()
        LPWriter().write(model, text, symbolic_solver_labels=True)
        write_atomic(Path(path), text.getvalue())

    def draw(self, path: str | Path) -> None:
        """Save a figure of the platoons and each ring's planned greens, in the format of the path's suffix."""
        from policies.pamscod.drawing import save_decision

        save_decision(self.site, self.problem.flows, self.plans, Path(path))


class Planner:
    """Keeps nothing between decisions: the same observation always gives the same plan."""

    def __init__(self, site: Site, params: PamscodParams) -> None:
        self.site, self.params = site, params
        self._recogniser = Recogniser(site, params, load_coefficients(params.coefficients))
        self._requested: list[set[int]] = [set() for _ in site.signals]
        for stream in self._recogniser.streams:
            self._requested[stream.signal].add(stream.phase)
        self._parts = partition(neighbours(site), params.partition_signals if params.formulation == "tight" else 0)
        if params.formulation == "tight":
            signal = site.signals[0]
            status = SignalStatus(signal.phase_sets[0], (0,) * signal.ring_count)
            compile_search(Problem({0: lay_out(0, signal, set(), status, params, 1)}, (), params))

    def problem(self, observation: Observation) -> Problem:
        site = self.site
        timings = {
            index: lay_out(index, site.signals[index], self._requested[index], status, self.params, site.penetration)
            for index, status in enumerate(read_status(site, observation))
        }
        return Problem(timings, self._recogniser.flows(observation), self.params)

    def decide(self, observation: Observation) -> Decision:
        """Time each sub-corridor in turn, with the signals that border on it held to their latest plans."""
        with PauseGC():  # a model that outlives a few collections costs a walk over the whole heap
            return self._decide(observation)

    def _decide(self, observation: Observation) -> Decision:
        began, params = time.perf_counter(), self.params
        problem, tight = self.problem(observation), params.formulation == "tight"
        plans = starting_plans(problem) if tight else {i: fallback_plan(t) for i, t in problem.timings.items()}
        solutions = []
        for done, (core, border) in enumerate(self._parts):
            part = problem.part(core | border) if len(self._parts) > 1 else problem
            start = assign(part, plans)[0] if tight else None
            variables = build(part, tight=tight, start=start)
            for signal in border:
                for key, (_, end_s) in plans[signal].greens.items():
                    variables.green_end[key].bounds = (end_s, end_s)
            seconds = None
            if params.deadline_s is not None:
                seconds = (began + params.deadline_s - time.perf_counter()) / (len(self._parts) - done)
            solution = solve(variables, Limits(params.work_limit, params.gap, seconds), start)
            solutions.append(solution)
            if solution:
                plans |= {signal: plan_from_ends(problem.timings[signal], solution.ends_s) for signal in core}
        return Decision(self.site, problem, repaired(problem, plans) if tight else plans, tuple(solutions))
