"""Service and delay at the next signal, (39)-(42).

A platoon reaches it at its free arrival plus its delay at the first signal. That stands for the
paper's ``t(i, p, k) + ...``, so a row is needed for each cycle c, not for each pair of k and c.
"""

from collections.abc import Iterator
from typing import Any

from policies.pamscod.model.service import longest_queue_delay_s
from policies.pamscod.model.variables import Variables
from policies.pamscod.problem import Arrival


def next_cycle_selection(v: Variables) -> Iterator[Any]:
    """(40): ``sum(theta') = 1``."""
    for n, greens in enumerate(v.next_choices):
        yield sum(v.next_serves[n, green.key[2]] for green in greens) == 1


def next_green_ends_after_platoon(v: Variables) -> Iterator[Any]:
    """(39): the platoon, lengthened by Fd, has passed when the green ends."""
    for n, arrival in enumerate(v.problem.arrivals):
        length_s = v.problem.params.dispersion * arrival.clear_s
        centre = arrival.centre_s + v.delay(arrival.request) + v.next_delay(n)
        tail = centre + length_s * v.served(arrival.request) - length_s / 2
        latest_s = _latest_centre_s(v, n) + length_s / 2
        for green in v.next_choices[n]:
            off = v.unless(v.next_serves[n, green.key[2]], latest_s - green.end_range[0] - green.usable_yellow_s)
            yield tail <= v.green_end[green.key] + green.usable_yellow_s + v.next_overrun[n] + off


def next_queue_delay(v: Variables) -> Iterator[Any]:
    """(41): the platoon's head waits for the starting wave of the queue that stands there now."""
    for n, arrival in enumerate(v.problem.arrivals):
        if arrival.wave_s is not None:
            first = arrival.local[0]
            for green in v.choices[first]:
                after_s = green.lost_s + arrival.wave_s + arrival.discharge_s - arrival.centre_s
                off = v.unless(v.serves[first, green.key[2]], green.start_range[1] + after_s)
                yield v.next_queue_delay[n] + v.delay(arrival.request) >= v.green_start[green.key] + after_s - off


def next_signal_delay(v: Variables) -> Iterator[Any]:
    """(42): the platoon waits for its green, and for all that this green serves first."""
    for n, arrival in enumerate(v.problem.arrivals):
        for green in v.next_choices[n]:
            ahead = _ahead(v, arrival, green.key[2])
            after_s = green.lost_s + arrival.discharge_s - arrival.centre_s
            longest_s = green.start_range[1] + after_s + sum(clear_s for clear_s, _ in ahead)
            if not v.tight or longest_s > 0:
                departs = v.green_start[green.key] + sum(clear_s * theta for clear_s, theta in ahead)
                off = v.unless(v.next_serves[n, green.key[2]], longest_s)
                yield v.next_delay(n) + v.delay(arrival.request) >= departs + after_s - off


def _ahead(v: Variables, arrival: Arrival, cycle: int) -> list[tuple[float, Any]]:
    problem = v.problem
    local = [(problem.requests[j].clear_s, v.serves[j, cycle]) for j in arrival.local if (j, cycle) in v.serves]
    return local + [
        (problem.arrivals[n].clear_s, v.next_serves[n, cycle]) for n in arrival.ahead if (n, cycle) in v.next_serves
    ]


def _latest_centre_s(v: Variables, n: int) -> float:
    """The latest mean departure from the next signal that the delay rows can ask for."""
    problem = v.problem
    arrival = problem.arrivals[n]
    request = problem.requests[arrival.request]
    leaves_s = max(green.start_range[1] + green.lost_s for green in v.choices[arrival.request])
    leaves_s += sum(problem.requests[j].clear_s for j in request.ahead) + request.discharge_s
    free_s = arrival.centre_s + max(leaves_s - request.centre_s, longest_queue_delay_s(v, request))
    held = [
        green.start_range[1] + green.lost_s + sum(clear_s for clear_s, _ in _ahead(v, arrival, green.key[2]))
        for green in v.next_choices[n]
    ]
    if arrival.wave_s is not None:
        held += [green.start_range[1] + green.lost_s + arrival.wave_s for green in v.choices[arrival.local[0]]]
    return max(free_s, max(held) + arrival.discharge_s)
