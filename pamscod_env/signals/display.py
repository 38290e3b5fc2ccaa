"""From phases to signal heads: the state of every link, overlaps and clearances included."""

from collections.abc import Iterable, Mapping, Sequence

from pamscod_env.signals.structure import Signal

_PERMITTED, _PROTECTED = 1, 2


class Display:
    """The heads of one signal. ``starts`` always maps each active phase to the start of its green."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        links = len(signal.rest_state)
        self._yellow_until = [0] * links
        self._red_until = [0] * links
        self._carried = [(0, 0)] * links  # (right of way, until): green kept through a phase change

    def _right_of_way(self, link: int, phases: Iterable[int]) -> int:
        best = _PERMITTED if self._signal.rest_state[link] == "g" else 0
        for index in phases:
            phase = self._signal.phases[index]
            if link in phase.protected:
                return _PROTECTED
            if link in phase.permitted:
                best = _PERMITTED
        return best

    def change(self, now: int, shown: str, ending: Sequence[int], starts: Mapping[int, int]) -> set[int]:
        """End some phases, and return the times at which the heads will change because of it."""
        # A phase that comes round again has crossed a barrier, so it clears like any other.
        following = [phase for phase in starts if phase not in ending]
        before = {link: 1 + (head == "G") for link, head in enumerate(shown) if head in "gG"}
        dropped = {
            link
            for link, level in before.items()
            if self._right_of_way(link, ending) and self._right_of_way(link, following) < level
        }
        # A driver who sees yellow while waiting for a gap assumes that oncoming traffic does too.
        for link in [link for link in dropped if before[link] == _PERMITTED]:
            dropped |= self._signal.opposing[link] & before.keys()

        times = set()
        phases = [self._signal.phases[phase] for phase in ending]
        for link, level in before.items():
            if link in dropped:
                owners = [p for p in phases if link in p.protected or link in p.permitted] or phases
                self._yellow_until[link] = now + max(p.yellow_s for p in owners)
                self._red_until[link] = self._yellow_until[link] + max(p.red_s for p in owners)
                self._carried[link] = (0, 0)
                times |= {self._yellow_until[link], self._red_until[link]}
            elif self._right_of_way(link, ending):
                self._carried[link] = (level, max(starts.values()))
        return times | set(starts.values())

    def state(self, now: int, starts: Mapping[int, int]) -> str:
        """SUMO's state string for the second that begins at ``now``."""
        green = [phase for phase, start in starts.items() if start <= now]
        heads = []
        for link, rest in enumerate(self._signal.rest_state):
            if now < self._red_until[link]:
                heads.append("y" if now < self._yellow_until[link] else rest)
                continue
            level, until = self._carried[link]
            level = max(level if now < until else 0, self._right_of_way(link, green))
            heads.append((rest, "g", "G")[level])
        return "".join(heads)
