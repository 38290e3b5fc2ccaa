"""What the network says about a traffic light's links, whatever kind of program it runs."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

from pamscod_env.scenario.describe import are_foes, bearing
from pamscod_env.scenario.sumo.xml_input import Entry, seconds
from pamscod_env.signals.structure import Phase, Signal, TimingPlan

_NAME_LENGTH = 40


class Links:
    def __init__(self, logic: Entry, connections: list[Any], states: Sequence[str]) -> None:
        self._logic = logic
        self.count = len(states[0])
        needed = 1 + max(connection.getTLLinkIndex() for connection in connections)
        if self.count < needed or any(len(state) != self.count or state.strip("rsuyYgGoO") for state in states):
            raise logic.error(f"its states should be equally long, with one of rygGsuoO for each of {needed} links")
        heads = [{state[link] for state in states} for link in range(self.count)]
        self.rest_state = "".join(
            "g" if shown <= set("gG") else next((head for head in "rsoO" if head in shown), "r") for shown in heads
        )
        self.foes: list[set[int]] = [set() for _ in heads]
        self._opposing: list[set[int]] = [set() for _ in heads]
        for one, other in permutations(connections, 2):
            if one.getFrom() is not other.getFrom() and are_foes(one, other):
                self.foes[one.getTLLinkIndex()].add(other.getTLLinkIndex())
                angle = (bearing(one.getFrom()) - bearing(other.getFrom())) % 360
                if one.getDirection() != "s" and other.getDirection() == "s" and abs(angle - 180) < 45:
                    self._opposing[one.getTLLinkIndex()].add(other.getTLLinkIndex())

    def stops_all(self, state: str) -> bool:
        """Whether a state is all red, apart from links that never are."""
        return all(head not in "GgyY" or rest == "g" for head, rest in zip(state, self.rest_state, strict=True))

    def offset_s(self, begin_s: float) -> float:
        """When the program starts, on the episode's clock."""
        text = self._logic.element.get("offset", "0")
        try:
            return 0.0 if text == "begin" else seconds(text) - begin_s
        except ValueError:
            raise self._logic.error(f"offset should be a number, not '{text[:40]}'") from None

    def signal(self, phases: Sequence[Phase], plan: TimingPlan | None) -> Signal:
        name = self._logic.text("id")
        opposing = tuple(map(frozenset, self._opposing))
        return Signal(name, name[:_NAME_LENGTH], tuple(phases), self.rest_state, opposing, plan=plan)
