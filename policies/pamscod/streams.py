"""Streams: the vehicles on one approach that request one phase. Platoons form and queue within a stream."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from pamscod_env import Site


@dataclass(frozen=True)
class Stream:
    signal: int
    phase: int
    approach: int
    movements: tuple[int, ...]
    lanes: int


def find_streams(site: Site) -> tuple[Stream, ...]:
    """Every stream that a signal can stop."""
    members: dict[tuple[int, int, int], list[int]] = {}
    for index, movement in enumerate(site.movements):
        free = site.signals[movement.signal].rest_state[movement.links[0]] == "g"
        if (movement.protected or movement.permitted) and not free:
            members.setdefault((movement.signal, movement.phase, movement.approach), []).append(index)
    return tuple(
        Stream(*place, tuple(own), len({lane for m in own for lane in site.movements[m].detectors}))
        for place, own in members.items()
    )


def saturation(site: Site, stream: Stream, seen: Mapping[int, int], permitted_scale: float) -> tuple[float, float]:
    """(37): the stream's headway Hs over all its lanes, and the number of lanes Nl that it really fills.

    The busiest lanes set the pace, so a turn bay adds only as much as the probes (``seen``, by
    movement) use it. One vehicle spread over the movements keeps a small sample from deciding alone.
    """
    movements = {m: site.movements[m] for m in stream.movements}
    prior = Counter({m: len(mv.detectors) * (3 if mv.turn == "through" else 1) for m, mv in movements.items()})
    vehicles = {m: seen.get(m, 0) + prior[m] / prior.total() for m in movements}
    work_s = {
        m: vehicles[m] * mv.headway_s * (permitted_scale if mv.turn == "left" and not mv.protected else 1)
        for m, mv in movements.items()
    }
    critical_s = max(
        sum(work_s[m] for m in subset) / len({lane for m in subset for lane in movements[m].detectors})
        for size in {1, 2, 3, len(movements)}
        for subset in combinations(movements, size)
    )
    return critical_s / sum(vehicles.values()), sum(work_s.values()) / critical_s
