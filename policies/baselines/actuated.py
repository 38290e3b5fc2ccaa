"""Fully actuated control, and the ring logic that coordinated control builds on."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from pamscod_env import NO_PHASE, Observation, Site
from policies.base import Policy, parameter
from policies.baselines.detection import Detection, DetectionParameters, Readings
from policies.status import SignalStatus, read_status


class RingLogic:
    """One cabinet: each ring serves its calls in order, and the rings cross a barrier when all are done."""

    def __init__(self, site: Site, index: int, params: DetectionParameters) -> None:
        self.signal = signal = site.signals[index]
        self.detection = Detection(site, index, params)
        self.recalls = {p for p, phase in enumerate(signal.phases) if phase.recall}
        self.max_scale = 1.0
        self.time_s = 0
        self.green_s: dict[int, int] = {}
        self.calls: set[int] = set()
        self._called_against_at: dict[int, int] = {}
        throughs = [site.movements[m] for m in site.movements_at[index] if site.movements[m].turn == "through"]
        self._breadth = [(sum(p in m.protected for m in throughs), p) for p in range(len(signal.phases))]

    def request(self, time_s: int, status: SignalStatus, readings: Readings | None) -> int:
        self.time_s = time_s
        self.green_s = {p: s for p, s in zip(status.active, status.green_s, strict=True) if p != NO_PHASE}
        if readings:
            self.detection.update(readings, self.green_s)
        self.begin_second()
        return self.signal.action_of[self._choose(status.active)]

    def begin_second(self) -> None:
        self.calls = (self.detection.calls | self.recalls) - self.green_s.keys()
        self._called_against_at = {p: t for p, t in self._called_against_at.items() if self.green_s.get(p, 0) > 0}

    def is_due(self, phase: int, after: int) -> bool:
        """Whether a phase is to be served in this turn of its ring, coming from the active phase ``after``."""
        return phase in self.calls

    def is_done(self, phase: int, following: tuple[int, ...]) -> bool:
        """Gap-out or max-out. The maximum runs from the first conflicting call."""
        timing = self.signal.phases[phase]
        since_s = self._called_against_at.setdefault(phase, self.time_s - min(self.green_s[phase], 0))
        return (
            self.time_s - since_s >= timing.max_green_s * self.max_scale
            or self.green_s[phase] >= timing.max_green_s
            or not self.detection.extends(phase, following)
        )

    def moves_on(self, old: Sequence[int], new: Sequence[int]) -> None:
        """Told of each change that is requested."""

    def _choose(self, active: tuple[int, ...]) -> tuple[int, ...]:
        signal = self.signal
        barrier = signal.barrier_of(active)
        beyond = self._entry_beyond(barrier, active)
        target, crossing = list(active), beyond is not None
        for ring, phase in enumerate(active):
            if phase == NO_PHASE:
                continue
            later = [p for p in signal.groups[barrier][ring] if p > phase]
            due = [p for p in later if self.is_due(p, phase)]
            resting = self._dual_entry([phase, *later])
            following = (due[0],) if due else beyond or ((resting,) if resting != phase else None)
            if following is None:
                self.detection.rest(phase)
                self._called_against_at.pop(phase, None)
            elif self.is_done(phase, following) and self.green_s[phase] >= signal.phases[phase].min_green_s:
                target[ring] = due[0] if due else resting
                crossing &= not due
            else:
                crossing = False
        chosen = beyond if crossing and beyond else tuple(target)
        self.moves_on(active, chosen)
        return chosen

    def _entry_beyond(self, barrier: int, active: tuple[int, ...]) -> tuple[int, ...] | None:
        """The first phase set over a barrier that has a call; at the latest, this side again."""
        groups, after = self.signal.groups, max(active)
        for step in range(1, len(groups) + 1):
            group = groups[(barrier + step) % len(groups)]
            due = [[p for p in ring if self.is_due(p, after)] for ring in group]
            if step == len(groups):
                due = [[p for p in ring if p < now] for ring, now in zip(due, active, strict=True)]
            if any(due):
                return tuple(
                    found[0] if found else self._dual_entry(ring) for found, ring in zip(due, group, strict=True)
                )
        return None

    def _dual_entry(self, phases: Sequence[int]) -> int:
        """Where a ring without a call keeps the other company: its through phase."""
        return max(phases, key=self._breadth.__getitem__, default=NO_PHASE)


class CabinetPolicy(Policy):
    """A ring logic at each signal."""

    sensors = frozenset({"controller", "detectors"})
    logics: Sequence[RingLogic]

    def act(self, observation: Observation) -> ArrayLike:
        time_s, readings = int(observation["time_s"][0]), Readings(observation) if "detectors" in self.sensors else None
        statuses = read_status(self.site, observation)
        return [logic.request(time_s, status, readings) for logic, status in zip(self.logics, statuses, strict=True)]


class ActuatedParameters(DetectionParameters):
    max_green_scale: float = parameter(1.0, "Multiplies each phase's maximum green", bounds=(0.1, 1), tune=(0.4, 1))
    recall: bool = parameter(True, "Serve phases marked for recall in every cycle", tune=True)


class Actuated(CabinetPolicy):
    """Fully actuated, each signal alone: the paper's "ASC Free"."""

    Params = ActuatedParameters

    def reset(self, site: Site) -> None:
        super().reset(site)
        self.logics = [RingLogic(site, index, self.params) for index in range(len(site.signals))]
        for logic in self.logics:
            logic.max_scale = self.params.max_green_scale
            logic.recalls = logic.recalls if self.params.recall else set()
