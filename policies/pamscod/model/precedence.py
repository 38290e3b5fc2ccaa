"""Precedence, (4)-(26), for any rings and barriers."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from policies.pamscod.model.variables import Variables


def starting_phases(v: Variables) -> Iterator[Any]:
    """(4)-(7): ``t(i, p, 1) = O(i)``. Each ring's starting phase begins when its own clearance ends."""
    for timing in v.problem.timings.values():
        for ring, offset_s in zip(timing.groups[0].rings, timing.groups[0].offsets_s, strict=True):
            if ring:
                yield v.green_start[ring[0].key] == offset_s


def ring_order(v: Variables) -> Iterator[Any]:
    """(8), (9), (14), (15), (20): ``t(next) = t + g + Y + R`` within a ring."""
    for timing in v.problem.timings.values():
        for group in timing.groups:
            for ring in group.rings:
                for green, following in pairwise(ring):
                    yield v.green_start[following.key] == v.green_end[green.key] + green.clearance_s


def barriers(v: Variables) -> Iterator[Any]:
    """(10)-(13), (16)-(19): the rings end their greens together, and the longest clearance holds for all."""
    for timing in v.problem.timings.values():
        for group, following in zip(timing.groups, [*timing.groups[1:], None], strict=True):
            barrier, *others = (v.green_end[ring[-1].key] for ring in group.rings if ring)
            for end in others:
                yield end == barrier
            for ring in following.rings if following else ():
                if ring:
                    yield v.green_start[ring[0].key] == barrier + group.clearance_s


def green_limits(v: Variables) -> Iterator[Any]:
    """(23)-(26): ``Gmin - E <= g <= Gmax - E``, where the green shown is ``g`` plus the rest ``s``."""
    for green in v.problem.greens:
        shown = v.green_end[green.key] - v.green_start[green.key]
        yield green.min_s, shown - v.rest[green.key] if green.rest_s else shown, green.max_s
