"""The MILP's variables, and the cycles that each platoon may choose from."""

from typing import Any

import pyomo.core as pyo

from policies.pamscod.problem import Arrival, Assignment, Problem, Request
from policies.pamscod.timing import Green


class Variables:
    """The Pyomo variables under the names that they have in an LP file.

    ``tight`` gives every variable its bounds and every disjunction its smallest M. With a ``start``,
    platoons stay within ``cycle_window`` cycles of it, which is a restriction.
    """

    def __init__(self, problem: Problem, tight: bool, start: Assignment | None) -> None:
        self.problem, self.tight = problem, tight
        self.model = pyo.ConcreteModel("PAMSCOD")
        requests, arrivals = problem.requests, problem.arrivals
        self.choices = [self._near(r.greens, start.requests[j] if start else None) for j, r in enumerate(requests)]
        """The greens that may serve each request."""
        self.next_choices = [self._near(a.greens, start.arrivals[n] if start else None) for n, a in enumerate(arrivals)]
        if tight:
            self.choices = [
                [g for g in own if g is r.greens[-1] or r.lead_s <= g.end_range[1] + g.usable_yellow_s]
                for r, own in zip(requests, self.choices, strict=True)
            ]
        horizon_s = max(green.end_range[1] for green in problem.greens)
        platoons: list[Request | Arrival] = [*requests, *arrivals]
        extents = [p.centre_s + p.clear_s + p.discharge_s + (p.wave_s or 0) for p in platoons]
        busiest_s = max((sum(requests[j].clear_s for j in own) for own in problem.members.values()), default=0)
        self.large_m = 10 * (horizon_s + max(extents, default=0) + busiest_s)

        greens = problem.greens
        self.green_start = self._add("green_start", {g.key: g.start_range if tight else (0, None) for g in greens})
        """t(i, p, k)."""
        self.green_end = self._add("green_end", {g.key: g.end_range if tight else (0, None) for g in greens})
        """t + g + s."""
        self.rest = self._add("rest", {g.key: (0, g.rest_s) for g in greens if g.rest_s})
        """s(i, p, k), bounded as in (24)."""
        pairs = {(j, g.key[2]): (0, 1) for j, own in enumerate(self.choices) for g in own}
        self.serves = self._add("serves", pairs, pyo.Binary)
        """theta(m, i, p, j, k)."""
        self.share = self._add("share", pairs) if problem.params.splitting else self.serves
        """ct * theta."""
        self.signal_delay = self._add("signal_delay", dict.fromkeys(range(len(requests)), (0, None)))
        """ds / Np."""
        behind = {j: (0, None) for j, r in enumerate(requests) if r.wave_s is not None}
        self.queue_delay = self._add("queue_delay", behind)
        """dq / Np."""
        last = {j: (0, None) for j, r in enumerate(requests) if self.choices[j][-1] is r.greens[-1]}
        self.overrun = self._add("overrun", last)
        """Seconds by which a platoon outlasts the last green that may serve it, so that a plan always exists."""

        pairs = {(n, g.key[2]): (0, 1) for n, own in enumerate(self.next_choices) for g in own}
        self.next_serves = self._add("next_serves", pairs, pyo.Binary)
        """theta'(m, i, p, j, c)."""
        self.next_signal_delay = self._add("next_signal_delay", dict.fromkeys(range(len(arrivals)), (0, None)))
        """ds' / (Np * Pr)."""
        behind = {n: (0, None) for n, a in enumerate(arrivals) if a.wave_s is not None}
        self.next_queue_delay = self._add("next_queue_delay", behind)
        """dq' / (Np * Pr)."""
        self.next_overrun = self._add("next_overrun", dict.fromkeys(range(len(arrivals)), (0, None)))
        """Seconds by which a platoon outlasts its green at the next signal."""

    def unless(self, chosen: Any, smallest_m: float) -> Any:
        """``M * (1 - theta)``, which switches a row off in the cycles that are not chosen."""
        m = max(smallest_m, 0) if self.tight else self.large_m
        return m - m * chosen

    def delay(self, request: int) -> Any:
        """``(ds + dq) / Np``."""
        return self.signal_delay[request] + self.queue_delay.get(request, 0)

    def next_delay(self, arrival: int) -> Any:
        return self.next_signal_delay[arrival] + self.next_queue_delay.get(arrival, 0)

    def served(self, request: int) -> Any:
        """ct."""
        return sum(self.share[request, green.key[2]] for green in self.choices[request])

    def _near(self, greens: tuple[Green, ...], cycle: int | None) -> list[Green]:
        return [g for g in greens if cycle is None or abs(g.key[2] - cycle) <= self.problem.params.cycle_window]

    def _add(self, name: str, bounds: dict[Any, Any], domain: Any = pyo.Reals) -> dict[Any, Any]:
        variable = pyo.Var(list(bounds), domain=domain, bounds=bounds)
        self.model.add_component(name, variable)
        return dict(variable.items())
