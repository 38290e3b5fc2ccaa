"""From a SUMO signal program to rings, barriers and phases."""

import math
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from pamscod_env.scenario.describe import are_foes, bearing
from pamscod_env.signals.structure import Phase, Signal, TimingPlan

DEFAULT_MIN_GREEN_S = 5
DEFAULT_MAX_GREEN_S = 60
DEFAULT_YELLOW_S = 3


def read_signal(logic: Element, connections: list[Any], begin_s: float) -> Signal:
    """One ring, with a phase for each stage: a state that has a green and no yellow."""
    steps = [(step.attrib["state"], float(step.attrib["duration"]), step) for step in logic.findall("phase")]
    is_stage = [bool(set(state) & set("Gg")) and not set(state) & set("yYu") for state, _, _ in steps]
    phases: list[Phase] = []
    splits_s = []
    for index, (state, duration_s, step) in enumerate(steps):
        if not is_stage[index]:
            continue
        yellow_s = red_s = 0.0
        for later in range(index + 1, index + len(steps)):
            following, seconds, _ = steps[later % len(steps)]
            if is_stage[later % len(steps)]:
                break
            yellow_s, red_s = (yellow_s + seconds, red_s) if "y" in following.lower() else (yellow_s, red_s + seconds)
        phases.append(
            Phase(
                number=len(phases) + 1,
                ring=0,
                barrier=len(phases),
                protected=frozenset(link for link, head in enumerate(state) if head == "G"),
                permitted=frozenset(link for link, head in enumerate(state) if head == "g"),
                min_green_s=max(math.ceil(float(step.get("minDur", min(DEFAULT_MIN_GREEN_S, duration_s)))), 1),
                max_green_s=math.ceil(max(float(step.get("maxDur", DEFAULT_MAX_GREEN_S)), duration_s)),
                yellow_s=math.ceil(yellow_s) or DEFAULT_YELLOW_S,
                red_s=math.ceil(red_s),
            )
        )
        splits_s.append(duration_s + yellow_s + red_s)

    links = len(steps[0][0])
    rest_state = "".join(
        next((head for head in "rsoO" if any(state[link] == head for state, _, _ in steps)), "r")
        for link in range(links)
    )
    signal = Signal(
        logic.attrib["id"], logic.attrib["id"][:40], tuple(phases), rest_state, _opposing(connections, links)
    )
    lead_s = sum(duration_s for _, duration_s, _ in steps[: is_stage.index(True)])
    offset_s = (float(logic.get("offset", 0)) + lead_s - begin_s) % sum(splits_s)
    return replace(signal, plan=TimingPlan(sum(splits_s), offset_s, tuple(splits_s)))


def _opposing(connections: list[Any], links: int) -> tuple[frozenset[int], ...]:
    found: list[set[int]] = [set() for _ in range(links)]
    for turn in (connection for connection in connections if connection.getDirection() != "s"):
        for through in (connection for connection in connections if connection.getDirection() == "s"):
            angle = (bearing(turn.getFrom()) - bearing(through.getFrom())) % 360
            if abs(angle - 180) < 45 and are_foes(turn, through):
                found[turn.getTLLinkIndex()].add(through.getTLLinkIndex())
    return tuple(map(frozenset, found))
