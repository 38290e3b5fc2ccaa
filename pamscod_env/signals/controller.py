"""The one controller that every policy goes through: a pure state machine, one step a second."""

from pamscod_env.signals.display import Display
from pamscod_env.signals.structure import NO_PHASE, Signal

PhaseSet = tuple[int, ...]


class Controller:
    """Takes a request for a phase set each second, and gets there legally.

    Each ring has one *active* phase: the one that is green, or the one that follows the running
    clearance. The next phase is fixed when the yellow starts, and then gets its minimum green.
    At a barrier all rings turn yellow together, and the longest clearance holds for all of them.
    """

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self.time_s = 0
        self.active: PhaseSet = signal.phase_sets[0]
        self.starts = {phase: 0 for phase in self.active if phase != NO_PHASE}
        """When the green of each active phase starts or started."""
        self.ended = [-phase.clearance_s for phase in signal.phases]
        """When each phase's last green ended."""
        self.greens: list[tuple[int, int, int]] = []
        """Phase, start and end of every finished green."""
        self.overrules = 0
        self._display = Display(signal)
        self.state = self._display.state(0, self.starts)
        self._repaint_at: set[int] = set()
        self._waiting = 0
        self._waiting_since: dict[int, int] = {}  # by link, oldest first
        self._note_active()

    def step(self, action: int, occupied: int = 0) -> str:
        """Return the state to show for the next second.

        ``occupied`` is a mask of the links whose stop-bar detector holds a vehicle.
        """
        waiting = occupied & self._answerable & ~self._answered
        if waiting != self._waiting:
            self._note_calls(waiting)
        request = self.signal.phase_sets[action]
        target = self._guard(request) if waiting else request
        if target != self.active:
            following = self._next_towards(target)
            if target != request and following != self._next_towards(request):
                self.overrules += following != self.active
            if following != self.active:
                self._change(following)
        if self.time_s in self._repaint_at:
            self._repaint_at.remove(self.time_s)
            self.state = self._display.state(self.time_s, self.starts)
        self.time_s += 1
        return self.state

    def _next_towards(self, target: PhaseSet) -> PhaseSet:
        """The move that minimum greens allow this second."""
        may_end = [
            phase == NO_PHASE or self.time_s - self.starts[phase] >= self.signal.phases[phase].min_green_s
            for phase in self.active
        ]
        if self.signal.crosses(self.active, target):
            return target if all(may_end) else self.active
        return tuple(new if free else old for old, new, free in zip(self.active, target, may_end, strict=True))

    def _change(self, following: PhaseSet) -> None:
        now, phases = self.time_s, self.signal.phases
        if self.signal.crosses(self.active, following):
            ending = list(self.starts)
            start = now + max(phases[phase].clearance_s for phase in ending)
            starts = {phase: start for phase in following if phase != NO_PHASE}
        else:
            moves = [(old, new) for old, new in zip(self.active, following, strict=True) if old != new]
            ending = [old for old, _ in moves]
            starts = {phase: start for phase, start in self.starts.items() if phase not in ending}
            starts |= {new: now + phases[old].clearance_s for old, new in moves}
        for phase in ending:
            self.greens.append((phase, self.starts[phase], now))
            self.ended[phase] = now
        times = self._display.change(now, self._display.state(now, self.starts), ending, starts)
        self._repaint_at |= {now} | {time for time in times if time > now}
        self.active, self.starts = following, starts
        self._note_active()

    def _note_active(self) -> None:
        self._answerable = self._answered = 0
        for phase, links in enumerate(self.signal.answers):
            self._answerable |= links
            self._answered |= links if phase in self.starts else 0
        self._max_out_at = {p: start + self.signal.phases[p].max_green_s for p, start in self.starts.items()}
        self._first_max_out = min(self._max_out_at.values())

    def _note_calls(self, waiting: int) -> None:
        self._waiting_since = {link: t for link, t in self._waiting_since.items() if waiting >> link & 1}
        new = waiting & ~self._waiting
        while new:
            link = new.bit_length() - 1
            self._waiting_since[link] = self.time_s
            new ^= 1 << link
        self._waiting = waiting

    def _guard(self, request: PhaseSet) -> PhaseSet:
        """The request, or what the wait limit or a maximum green demands in its place."""
        oldest, since = next(iter(self._waiting_since.items()))
        if self.time_s - since >= self.signal.max_wait_s:
            return request if self._answers(request, 1 << oldest) else self._set_for(oldest)
        if self.time_s < self._first_max_out or self.signal.crosses(self.active, request):
            return request

        target = list(request)
        at_barrier = True
        for ring, phase in enumerate(self.active):
            if phase == NO_PHASE:
                continue
            later = self.signal.groups[self.signal.phases[phase].barrier][ring]
            called = [p for p in later if p > phase and self.signal.answers[p] & self._waiting]
            if request[ring] != phase or self.time_s < self._max_out_at[phase]:
                at_barrier = False
            elif called:
                target[ring], at_barrier = called[0], False
        return self._set_for(oldest) if at_barrier else tuple(target)

    def _answers(self, phase_set: PhaseSet, links: int) -> int:
        """How many of these links' calls the phase set answers."""
        answered = 0
        for phase in phase_set:
            answered |= self.signal.answers[phase] if phase != NO_PHASE else 0
        return (answered & links).bit_count()

    def _set_for(self, link: int) -> PhaseSet:
        """The phase set that serves a link soonest, and as many other calls as it can."""
        return min(
            (s for s in self.signal.phase_sets if self._answers(s, 1 << link)),
            key=lambda s: (self.signal.crosses(self.active, s), -self._answers(s, self._waiting)),
        )
