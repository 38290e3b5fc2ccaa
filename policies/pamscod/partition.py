"""Overlapping sub-corridors, so that solve time grows in step with the number of signals."""

import math
from collections.abc import Mapping, Set

from pamscod_env import Site
from pamscod_env.site import NONE


def neighbours(site: Site) -> dict[int, set[int]]:
    """The signals that each one sends vehicles to or takes them from."""
    found: dict[int, set[int]] = {signal: set() for signal in range(len(site.signals))}
    for movement in site.movements:
        if movement.feeds != NONE and (other := site.approaches[movement.feeds].signal) != movement.signal:
            found[movement.signal].add(other)
            found[other].add(movement.signal)
    return found


def partition(adjacent: Mapping[int, Set[int]], size: int) -> list[tuple[set[int], set[int]]]:
    """Parts of at most ``size`` signals (0: one part), each with the signals that border on it."""
    order: dict[int, None] = {}
    # Walking from an end keeps the parts of an arterial in one piece, however its signals are numbered.
    for root in sorted(adjacent, key=lambda signal: (len(adjacent[signal]), signal)):
        stack = [root]
        while stack:
            if (signal := stack.pop()) not in order:
                order[signal] = None
                stack += sorted(adjacent[signal], reverse=True)
    walk = list(order)
    count = math.ceil(len(walk) / size) if size else 1
    cores = [set(walk[len(walk) * i // count : len(walk) * (i + 1) // count]) for i in range(count)]
    return [(core, {other for signal in core for other in adjacent[signal]} - core) for core in cores]
