"""A cabinet's detector wiring: which detector calls and extends which phase."""

from dataclasses import dataclass
from typing import Literal

from pamscod_env import Observation, Site
from policies.base import Parameters, parameter

GapOut = Literal["lane", "phase", "simultaneous"]
_STANDING_S = 5
"""A lane that is green and lets nobody out for this long is blocked by a turning vehicle."""


class DetectionParameters(Parameters):
    passage_scale: float = parameter(1.0, "Multiplies each phase's passage time", bounds=(0, 10), tune=(0.2, 2))
    gap_out: GapOut = parameter(
        "phase", "What stays gapped out once it has: each lane, each phase, or nothing", tune=True
    )


@dataclass(frozen=True)
class _Wire:
    detector: int
    calls: int
    """The phase that it calls."""
    served_by: frozenset[int]
    """Phases that move the whole lane. It extends these, and calls nothing while one is active."""
    blocked_calls: frozenset[int]
    """Protected phases of a shared lane, called only when a turning vehicle blocks it."""


class Detection:
    """The calls and gap timers of one signal."""

    def __init__(self, site: Site, index: int, params: DetectionParameters) -> None:
        self._signal = signal = site.signals[index]
        self._latch = params.gap_out
        self._passage_s = [phase.passage_s * params.passage_scale for phase in signal.phases]
        self._wires = [wire for d, det in enumerate(site.detectors) if det.signal == index and (wire := _wire(site, d))]
        self._extending = [
            {wire.detector for wire in self._wires if phase in wire.served_by | wire.blocked_calls}
            for phase in range(len(signal.phases))
        ]
        self._flowing: dict[int, set[int]] = {}
        self._stood_s = {wire.detector: 0 for wire in self._wires}
        self._count = dict(self._stood_s)
        self._blocked: set[int] = set()
        self.calls: set[int] = set()

    def update(self, readings: "Readings", green_s: dict[int, int]) -> None:
        """Take in one second. ``green_s`` has the elapsed green of each active phase."""
        self.calls = set()
        for wire in self._wires:
            detector = wire.detector
            if not readings.occupied[detector]:
                self._stood_s[detector] = 0
                self._blocked.discard(detector)
            elif wire.served_by.isdisjoint(green_s):
                self.calls.add(wire.calls)
            if wire.blocked_calls and readings.occupied[detector]:
                self._watch_for_block(wire, readings.count[detector], green_s)

        self._flowing = {phase: lanes for phase, lanes in self._flowing.items() if green_s.get(phase, -1) > 0}
        for phase, elapsed_s in green_s.items():
            before = self._flowing.get(phase)
            # Nothing latches during the minimum green, while the queue is still starting.
            is_latching = before is not None and elapsed_s > self._signal.phases[phase].min_green_s
            lanes = self._extending[phase]
            if is_latching and (self._latch == "lane" or (self._latch == "phase" and not before)):
                lanes = before or set()
            lanes = {d for d in lanes if self._stood_s[d] < _STANDING_S}  # its first vehicle needs another phase
            passage_s = self._passage_s[phase]
            self._flowing[phase] = {d for d in lanes if readings.occupied[d] or readings.gap_s[d] < passage_s}

    def _watch_for_block(self, wire: _Wire, count: int, green_s: dict[int, int]) -> None:
        green_for_s = max(green_s.get(phase, 0) for phase in wire.served_by | wire.blocked_calls)
        stands = green_for_s > 0 and count == self._count[wire.detector]
        self._stood_s[wire.detector] = self._stood_s[wire.detector] + 1 if stands else 0
        self._count[wire.detector] = count
        if not wire.blocked_calls.isdisjoint(green_s):
            self._blocked.discard(wire.detector)
        elif self._stood_s[wire.detector] >= _STANDING_S:
            self._blocked.add(wire.detector)
        if wire.detector in self._blocked:
            self.calls |= wire.blocked_calls

    def extends(self, phase: int, following: tuple[int, ...]) -> bool:
        """Whether traffic still flows on a lane that would lose its green to the following phases."""
        kept = [self._extending[other] for other in following if other >= 0 and other != phase]
        return bool(self._flowing[phase].difference(*kept))

    def rest(self, phase: int) -> None:
        """With no call against it, a phase starts its gap timing afresh."""
        self._flowing.pop(phase, None)


class Readings:
    """The detector arrays as lists, which are quicker to index one by one."""

    def __init__(self, observation: Observation) -> None:
        self.occupied = observation["detector_occupied"].tolist()
        self.gap_s = observation["detector_gap_s"].tolist()
        self.count = observation["detector_count"].tolist()


def _wire(site: Site, detector: int) -> _Wire | None:
    signal = site.detectors[detector].signal
    movements = [site.movements[m] for m in site.movements_at[signal] if detector in site.movements[m].detectors]
    movements = [movement for movement in movements if movement.protected or movement.permitted]
    if not movements:
        return None
    main = max(movements, key=lambda movement: movement.turn == "through")
    moving = [{*movement.protected, *movement.permitted} for movement in movements]
    best = set(main.protected or main.permitted)
    served_by = best.intersection(*moving) or set.intersection(*moving) or best
    blocked_calls = {m.phase for m in movements if served_by.isdisjoint(m.protected or m.permitted)}
    calls = main.phase if main.phase in served_by else min(served_by)
    return _Wire(detector, calls, frozenset(served_by), frozenset(blocked_calls))
