"""Service and delay at a platoon's own signal, (27)-(38)."""

from collections.abc import Iterator
from typing import Any

from policies.pamscod.model.variables import Variables
from policies.pamscod.problem import Request
from policies.pamscod.timing import Green


def cycle_selection(v: Variables) -> Iterator[Any]:
    """(28): ``sum(theta) = 1``."""
    for j, greens in enumerate(v.choices):
        yield sum(v.serves[j, green.key[2]] for green in greens) == 1


def splitting(v: Variables) -> Iterator[Any]:
    """(29): a share ``ct`` of the platoon passes, in the chosen cycle. (30) charges for the rest."""
    if v.problem.params.splitting:
        for pair, share in v.share.items():
            yield share <= v.serves[pair]


def link_storage(v: Variables) -> Iterator[Any]:
    """(32): ``ct <= Cl / Np``."""
    for j, request in enumerate(v.problem.requests):
        if request.max_share < 1:
            yield v.served(j) <= request.max_share


def first_come_first_served(v: Variables) -> Iterator[Any]:
    """No platoon is served in an earlier cycle than the one ahead of it."""
    for j, request in enumerate(v.problem.requests):
        if not request.ahead:
            continue
        ahead, own = ([(green.key[2], v.serves[i, green.key[2]]) for green in v.choices[i]] for i in (j - 1, j))
        if not v.tight:
            yield sum((k + 1) * theta for k, theta in ahead) <= sum((k + 1) * theta for k, theta in own)
            continue
        for cycle, _ in own:  # one row for each cycle is the same for integers, and stronger for fractions
            if cycle < ahead[-1][0]:
                yield sum(theta for k, theta in own if k <= cycle) <= sum(theta for k, theta in ahead if k <= cycle)


def green_ends_after_platoon(v: Variables) -> Iterator[Any]:
    """(27), (29), (34): ``Ta + dq / Np + Tp * ct <= t + g + M * (1 - theta)``.

    A loose platoon takes longer to arrive than to discharge, and then that time must fit as well.
    """
    for j, request in enumerate(v.problem.requests):
        for green in v.choices[j]:
            pair = j, green.key[2]
            end = v.green_end[green.key] + green.usable_yellow_s + _overrun(v, j, green)
            late_s = request.lead_s - green.end_range[0] - green.usable_yellow_s
            passing_s = max(request.span_s, request.clear_s)
            if request.wave_s is not None:
                waited_s = longest_queue_delay_s(v, request)
                if not v.tight or late_s + waited_s + request.clear_s > 0:
                    leaves = request.lead_s + v.queue_delay[j] + request.clear_s * v.share[pair]
                    yield leaves <= end + v.unless(v.serves[pair], late_s + waited_s)
                if request.span_s <= request.clear_s:
                    continue
            if not v.tight or late_s + passing_s > 0:
                yield request.lead_s + passing_s * v.share[pair] <= end + v.unless(v.serves[pair], late_s)


def green_fits_platoons(v: Variables) -> Iterator[Any]:
    """(31): ``g >= sum(Tp * ct * theta)`` over the platoons of a stream."""
    for members in v.problem.members.values():
        for green in dict.fromkeys(green for j in members for green in v.choices[j]):
            served = [j for j in members if (j, green.key[2]) in v.share]
            gained_s = green.usable_yellow_s - green.lost_s
            if v.tight and sum(v.problem.requests[j].clear_s for j in served) <= green.min_s + gained_s:
                continue
            needed = sum(
                v.problem.requests[j].clear_s * v.share[j, green.key[2]] - _overrun(v, j, green) for j in served
            )
            yield needed <= v.green_end[green.key] - v.green_start[green.key] + gained_s


def queue_delay(v: Variables) -> Iterator[Any]:
    """(33): ``dq / Np >= t + Q / Vs - (Ta - Q / Vp)``, in the cycle that serves the standing queue."""
    for j, request in enumerate(v.problem.requests):
        if request.wave_s is not None:
            first = request.ahead[0]
            for green in v.choices[first]:
                after_s = green.lost_s + request.wave_s - request.lead_s
                off = v.unless(v.serves[first, green.key[2]], green.start_range[1] + after_s)
                yield v.queue_delay[j] >= v.green_start[green.key] + after_s - off


def signal_delay(v: Variables) -> Iterator[Any]:
    """(38): ``(ds + dq) / Np >= t + sum(theta * Tp ahead) + (Np - 1) / 2 * (Hs - Hp) - Ta - M * (1 - theta)``."""
    for j, request in enumerate(v.problem.requests):
        for green in v.choices[j]:
            cycle = green.key[2]
            ahead = [
                (v.problem.requests[i].clear_s, v.serves[i, cycle]) for i in request.ahead if (i, cycle) in v.serves
            ]
            after_s = green.lost_s + request.discharge_s - request.centre_s
            longest_s = green.start_range[1] + after_s + sum(clear_s for clear_s, _ in ahead)
            if not v.tight or longest_s > 0:
                departs = v.green_start[green.key] + sum(clear_s * theta for clear_s, theta in ahead)
                yield v.delay(j) >= departs + after_s - v.unless(v.serves[j, cycle], longest_s)


def least_delay(v: Variables) -> Iterator[Any]:
    """A valid inequality: a platoon waits at least until the earliest start of the cycle that serves it."""
    for j, request in enumerate(v.problem.requests):
        offset_s = request.discharge_s - request.centre_s
        waits = [(g.start_range[0] + g.lost_s + offset_s, v.serves[j, g.key[2]]) for g in v.choices[j]]
        if v.tight and len(waits) > 1 and waits[-1][0] > 0:
            yield v.delay(j) >= sum(wait_s * theta for wait_s, theta in waits if wait_s > 0)


def longest_queue_delay_s(v: Variables, request: Request) -> float:
    """The most that (33) can ask for."""
    if request.wave_s is None:
        return 0.0
    latest_s = max(green.start_range[1] + green.lost_s for green in v.choices[request.ahead[0]])
    return max(latest_s + request.wave_s - request.lead_s, 0)


def _overrun(v: Variables, request: int, green: Green) -> Any:
    return v.overrun[request] if green is v.problem.requests[request].greens[-1] else 0
