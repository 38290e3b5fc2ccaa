"""Local search over one signal's plan. Compiled, and seeded so that runs repeat."""

import numpy as np
from numba import njit

from policies.realtime.plan import VISIT, Ints, Rings, schedule, widest
from policies.realtime.score import Floats, Queues, score

_STEPS_S = (1, 1, 1, 2, 2, 3, 4, 6, 9, 14)


@njit(cache=True, inline="always")
def _draw(state: Ints, below: int) -> int:
    """A small linear congruential generator, so that no state is shared with anything else."""
    state[0] = (state[0] * 1103515245 + 12345) & 0x7FFFFFFF
    return ((state[0] >> 12) * below) >> 19


@njit(cache=True)
def _lengthen(rings: Rings, plan: Ints, visit: int, step_s: int, state: Ints) -> None:
    """Move a visit's barrier: in each ring, mostly by its widest phase."""
    group = (rings.barrier[0] + visit) % len(rings.first)
    for ring in range(len(rings.active)):
        first, stop = rings.active[ring] if visit == 0 else rings.first[group, ring], rings.stop[group, ring]
        if 0 <= first < stop:
            phase = widest(rings, plan, visit, first, stop) if _draw(state, 4) else first + _draw(state, stop - first)
            if plan[visit, phase] > 0:
                plan[visit, phase] = max(plan[visit, phase] + step_s, 1)


@njit(cache=True)
def _change(rings: Rings, plan: Ints, visits: int, state: Ints) -> None:
    groups, rows = len(rings.first), len(plan)
    visit = min(_draw(state, visits), _draw(state, visits + 1))
    group = (rings.barrier[0] + visit) % groups
    step_s = _STEPS_S[_draw(state, len(_STEPS_S))] * (2 * _draw(state, 2) - 1)
    ring = _draw(state, len(rings.active))
    first, stop = rings.first[group, ring], rings.stop[group, ring]
    kind = _draw(state, 20)

    if kind < 9 or first == stop:
        _lengthen(rings, plan, visit, step_s, state)
        later = visit + 1 + _draw(state, groups)
        if kind < 5 and later < rows:  # and leave the greens after it where they are
            _lengthen(rings, plan, later, -step_s, state)
    elif kind < 13 and stop - first > 1:  # move a change of phase within one ring
        phase = first + _draw(state, stop - first - 1)
        for other, change_s in ((phase, step_s), (phase + 1, -step_s)):
            if plan[visit, other] > 0:
                plan[visit, other] = max(plan[visit, other] + change_s, 1)
    elif kind < 18:  # skip or serve a phase, or the phases at that place in all rings
        place, everywhere = _draw(state, stop - first), _draw(state, 2)
        serve = plan[visit, first + place] == 0
        for other in range(len(rings.active)):
            phase = rings.first[group, other] + place
            if (other == ring or everywhere) and phase < rings.stop[group, other]:
                wide = widest(rings, plan, visit, rings.first[group, other], rings.stop[group, other])
                before_s = plan[visit, phase]
                plan[visit, phase] = rings.min_s[phase] + max(step_s, 0) if serve else 0
                if serve and before_s == 0 and wide != phase and plan[visit, wide] > 0 and not everywhere:
                    plan[visit, wide] = max(plan[visit, wide] - plan[visit, phase] - rings.clearance_s[phase], 1)
    elif kind == 18:  # one cycle more
        for row in range(rows - 1, visit + groups - 1, -1):
            for phase in range(plan.shape[1]):
                plan[row, phase] = plan[row - groups, phase]
        for row in range(visit, min(visit + groups + 1, rows)):
            _lengthen(rings, plan, row, -_draw(state, 40), state)
    else:  # one cycle less
        for row in range(visit + 1, rows - groups):
            for phase in range(plan.shape[1]):
                plan[row, phase] = plan[row + groups, phase]
        _lengthen(rings, plan, visit, _draw(state, 30), state)


@njit(cache=True)
def improve(rings: Rings, queues: Queues, plan: Ints, moves: int, state: Ints, departures: Floats) -> float:
    """Try changes to the plan and keep those that help. Returns its worth, and fills ``departures``."""
    horizon_s = departures.shape[1]
    greens, scratch, trial = np.empty((plan.size, 5), np.int64), np.empty((2, horizon_s)), plan.copy()
    count = schedule(rings, plan, horizon_s, greens)
    best, visits = score(queues, greens, count, departures, scratch), greens[count - 1, VISIT] + 1
    flat_plan, flat_trial = plan.reshape(-1), trial.reshape(-1)
    for _ in range(moves):
        for index in range(len(flat_plan)):
            flat_trial[index] = flat_plan[index]
        _change(rings, trial, visits, state)
        while _draw(state, 3) == 0:
            _change(rings, trial, visits, state)
        count = schedule(rings, trial, horizon_s, greens)
        worth = score(queues, greens, count, departures, scratch)
        if worth > best + 1e-6:
            best, visits = worth, greens[count - 1, VISIT] + 1
            plan[:] = trial
    return score(queues, greens, schedule(rings, plan, horizon_s, greens), departures, scratch)
