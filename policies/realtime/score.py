"""The queue model: what a schedule of greens is worth. Compiled.

Delay is the area between cumulative arrivals and departures. Arrivals do not depend on the plan, so
the least delay is the greatest sum over departures of the delay that each one ends.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from policies.realtime.plan import END, NEXT, PHASE, START, VISIT, Ints

Floats = NDArray[np.float64]

PERMITTED, PROTECTED = 1, 2
_GAPS = 2.2
"""Seconds of a permitted turn's green that each oncoming vehicle takes, twice over."""
_SNEAKING = 0.1
"""The share of saturation flow that a permitted turn gets in any case, at the end of its green."""
_ON_RED = 0.3


class Queues(NamedTuple):
    """One signal's queues, those that give way last. Time runs along the second axis, in seconds from now."""

    right_of_way: Ints
    """By queue and phase."""
    foes: Ints
    """By queue: the queues that it gives way to, padded with -1."""
    on_red: Ints
    rate: Floats
    """Saturation flow in vehicles a second."""
    arrived: Floats
    """Cumulative arrivals at the stop line by the end of each second."""
    value: Floats
    """What a departure in each second is worth."""
    blocked_s: Ints
    """For how long the present green will not move the queue."""
    flowing: Ints
    """The right of way that each queue has at this moment."""
    bus_queue: Ints
    bus_place: Floats
    """The count of departures at which each bus has left; sorted within a queue."""
    bus_weight: Floats
    start_loss_s: float
    usable_yellow_s: float


@njit(cache=True, fastmath=True)
def _open(share: Floats, from_s: float, to_s: float) -> None:
    to_s = min(to_s, len(share))
    from_s = max(from_s, 0.0)
    if from_s < to_s:
        first, last = int(from_s), int(to_s)
        for second in range(first + 1, last):
            share[second] = 1.0
        share[first] = min(share[first] + min(first + 1, to_s) - from_s, 1.0)
        if first < last < len(share):
            share[last] = min(share[last] + to_s - last, 1.0)


@njit(cache=True, fastmath=True)
def _service(queues: Queues, queue: int, level: int, greens: Ints, count: int, share: Floats) -> bool:
    """The part of each second in which a queue has this right of way, and whether there is any."""
    found = False
    until_s, next_s, before = 0.0, -(10**6), -1
    for index in range(count):
        phase = greens[index, PHASE]
        if queues.right_of_way[queue, phase] != level:
            continue
        if not found:
            share[:] = 0.0
        from_s = greens[index, START] + queues.start_loss_s
        if greens[index, START] == next_s and phase != before:  # an overlap stays green through the change
            from_s = until_s
        elif not found and greens[index, START] > 0 and queues.flowing[queue] == level and greens[index, VISIT] == 0:
            from_s = 0.0
        if greens[index, START] <= 0:
            from_s = max(from_s, queues.blocked_s[queue])
        found, until_s, next_s, before = True, greens[index, END] + queues.usable_yellow_s, greens[index, NEXT], phase
        _open(share, from_s, until_s)
    return found


@njit(cache=True, fastmath=True)
def score(queues: Queues, greens: Ints, count: int, departures: Floats, scratch: Floats) -> float:
    """The worth of a schedule. It fills ``departures``; ``scratch`` is two rows of the horizon's length."""
    total = 0.0
    share, giving_way = scratch[0], scratch[1]
    horizon_s, bus = len(share), 0
    for queue in range(len(queues.rate)):
        if not _service(queues, queue, PROTECTED, greens, count, share):
            share[:] = 0.0
        if _service(queues, queue, PERMITTED, greens, count, giving_way):
            oncoming = 0.0
            for second in range(horizon_s):
                if giving_way[second] > 0:
                    oncoming *= 0.6
                    for foe in range(queues.foes.shape[1]):
                        if queues.foes[queue, foe] >= 0:
                            oncoming += 0.4 * departures[queues.foes[queue, foe], second]
                    ease = max(max(1 - _GAPS * oncoming, 0.0) ** 2, _SNEAKING)
                    share[second] = max(share[second], giving_way[second] * ease)
        if queues.on_red[queue]:
            for second in range(horizon_s):
                share[second] = max(share[second], _ON_RED)

        left, rate = 0.0, queues.rate[queue]
        for second in range(horizon_s):
            leaving = 0.0
            if share[second] > 0:
                after = min(left + rate * share[second], queues.arrived[queue, second])
                leaving, left = after - left, after
                total += leaving * queues.value[queue, second]
            departures[queue, second] = leaving

        while bus < len(queues.bus_queue) and queues.bus_queue[bus] == queue:
            ahead = queues.bus_place[bus]
            for second in range(horizon_s):
                ahead -= departures[queue, second]
                if ahead <= 0:
                    total += queues.bus_weight[bus] * queues.value[queue, second]
                    break
            bus += 1
    return total
