"""A problem as the record arrays that compiled code reads. Greens are numbered as in ``Problem.greens``."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.pamscod.problem import Problem
from policies.pamscod.timing import Green

NO_QUEUE = -1.0


def _record(integers: str, reals: str = "") -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in reals.split()])


_SIGNAL = _record("group_from group_to request_from request_to touch_from touch_to")
_GROUP = _record("green_from green_to shortest longest clearance")
_GREEN = _record("cycle first last offset low high rest clearance after_low after_high", "lost yellow cost")
_REQUEST = _record("first choice_from choice_to", "cost lead clear span centre discharge wave max_share overrun_cost")
_ARRIVAL = _record(
    "request local_from local_to previous choice_from choice_to", "cost centre clear discharge wave overrun_cost"
)


class Tables(NamedTuple):
    signals: NDArray[Any]
    groups: NDArray[Any]
    greens: NDArray[Any]
    requests: NDArray[Any]
    arrivals: NDArray[Any]
    choices: NDArray[np.int64]
    """The greens that may serve each request and arrival, end to end."""
    touching: NDArray[np.int64]
    """The arrivals that leave or reach each signal, end to end."""
    reference_cycle_s: float
    rest_weight: float
    dispersion: float
    splitting: bool


def tabulate(problem: Problem) -> Tables:
    number = {green.key: index for index, green in enumerate(problem.greens)}
    choices: list[int] = []

    def listed(greens: tuple[Green, ...]) -> tuple[int, int]:
        choices.extend(number[green.key] for green in greens)
        return len(choices) - len(greens), len(choices)

    requests, arrivals = [], []
    own: dict[int, list[int]] = {signal: [] for signal in problem.timings}
    touches: dict[int, list[int]] = {signal: [] for signal in problem.timings}
    for j, r in enumerate(problem.requests):
        wave_s = NO_QUEUE if r.wave_s is None else r.wave_s
        times = r.lead_s, r.clear_s, r.span_s, r.centre_s, r.discharge_s, wave_s
        requests.append((j - len(r.ahead), *listed(r.greens), r.cost, *times, r.max_share, problem.overrun_cost(r)))
        own[r.greens[0].key[0]].append(j)
    for n, a in enumerate(problem.arrivals):
        links = a.request, a.local.start, a.local.stop, a.ahead[-1] if a.ahead else -1, *listed(a.greens)
        wave_s = NO_QUEUE if a.wave_s is None else a.wave_s
        arrivals.append((*links, a.cost, a.centre_s, a.clear_s, a.discharge_s, wave_s, a.overrun_cost))
        for signal in {a.greens[0].key[0], problem.requests[a.request].greens[0].key[0]}:
            touches[signal].append(n)

    signals: list[tuple[int, ...]] = []
    groups: list[tuple[int, ...]] = []
    greens: list[tuple[float, ...]] = []
    touching: list[int] = []
    for signal, timing in problem.timings.items():
        members = (own[signal][0], own[signal][-1] + 1) if own[signal] else (0, 0)
        touched = len(touching), len(touching) + len(touches[signal])
        signals.append((len(groups), len(groups) + len(timing.groups), *members, *touched))
        touching += touches[signal]
        for group in timing.groups:
            first = len(greens)
            for ring, offset_s in zip(group.rings, group.offsets_s, strict=True):
                greens += [_green(problem, ring, place, offset_s) for place in range(len(ring))]
            groups.append((first, len(greens), *group.length_range, group.clearance_s))
    params = problem.params
    return Tables(
        np.array(signals, _SIGNAL),
        np.array(groups, _GROUP),
        np.array(greens, _GREEN),
        np.array(requests, _REQUEST),
        np.array(arrivals, _ARRIVAL),
        np.array(choices, np.int64),
        np.array(touching, np.int64),
        float(params.reference_cycle_s),
        float(params.rest_weight),
        float(params.dispersion),
        params.splitting,
    )


def _green(problem: Problem, ring: tuple[Green, ...], place: int, offset_s: int) -> tuple[float, ...]:
    green, later = ring[place], ring[place + 1 :]
    clearances_s = sum(g.clearance_s for g in ring[place:-1])
    after = clearances_s + sum(g.min_s for g in later), clearances_s + sum(g.max_s + g.rest_s for g in later)
    limits = green.min_s, green.max_s, green.rest_s, green.clearance_s, *after
    costs = green.lost_s, green.usable_yellow_s, problem.green_cost[green.key]
    return green.key[2], place == 0, not later, offset_s, *limits, *costs
