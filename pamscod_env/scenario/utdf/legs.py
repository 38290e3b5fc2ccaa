"""Fitting a junction of any shape to the corridor's four legs."""

from pamscod_env.scenario.corridor.layout import opposite, turned
from pamscod_env.scenario.corridor.schema import Heading
from pamscod_env.scenario.utdf.draft import SignalDraft
from pamscod_env.scenario.utdf.reader import node_id
from pamscod_env.scenario.utdf.streets import Roads, street_key

_STRAIGHT_DEGREES = 50


def leg_vph(roads: Roads, node: str, neighbour: str) -> float:
    """The traffic on a leg, in and out."""
    lanes, direction = roads.file.table("lanes", node), roads.column.get((neighbour, node))
    return sum(
        lanes.number("Volume", column)
        for column in lanes.cells("Volume")
        if column[:2] == direction or node_id(lanes.text("Dest Node", column)) == neighbour
    )


def _bend(roads: Roads, node: str, one: str, other: str) -> float:
    return abs((roads.leg_bearing(node, one) - roads.leg_bearing(node, other)) % 360 - 180)


def leg_across(roads: Roads, node: str, leg: str) -> str | None:
    """Where the road from ``leg`` goes on: straight ahead, under the same name if there is a choice."""
    names = {other: street_key(roads.name(other, node)) for other in roads.neighbours[node]}
    ahead = [other for other in roads.neighbours[node] if _bend(roads, node, leg, other) < _STRAIGHT_DEGREES]

    def rank(other: str) -> tuple[bool, bool, float]:
        crosses = list(names.values()).count(names[other]) > 1  # one half of another street
        return names[other] != names[leg], crosses, _bend(roads, node, leg, other)

    return min(ahead, key=rank, default=None)


def assign_legs(
    roads: Roads, signal: SignalDraft, forward: Heading, back: str | None, ahead: str | None
) -> tuple[dict[str, Heading], set[str]]:
    """The heading by which traffic leaves on each leg, and the legs that are merged into a busier one."""
    node = signal.node
    back = back or (leg_across(roads, node, ahead) if ahead else None)
    ahead = ahead or (leg_across(roads, node, back) if back else None)
    ahead_degrees = roads.leg_bearing(node, ahead) if ahead else roads.leg_bearing(node, back or "") + 180
    back_degrees = (roads.leg_bearing(node, back) - ahead_degrees) % 360 if back else 180
    sides: dict[Heading, list[str]] = {}
    for leg in roads.neighbours[node]:
        is_left = (roads.leg_bearing(node, leg) - ahead_degrees) % 360 < back_degrees
        side = {ahead: forward, back: opposite(forward)}.get(leg, turned(forward, "left" if is_left else "right"))
        sides.setdefault(side, []).append(leg)

    if abs(back_degrees - 180) >= 90:
        signal.warnings.append("the corridor turns a corner here, which becomes its through movement")
    merged = set()
    for legs in sides.values():
        kept, *others = sorted(legs, key=lambda leg: -leg_vph(roads, node, leg))
        merged.update(others)
        for leg in others:
            lanes, direction = roads.file.table("lanes", node), roads.column.get((leg, node))
            vph = sum(lanes.number("Volume", column) for column in lanes.cells("Volume") if column[:2] == direction)
            signal.warnings.append(
                f"{'a fifth leg' if len(roads.neighbours[node]) > 4 else 'a second leg on one side'}, "
                f"{roads.name(leg, node) or 'unnamed'} (node {leg}), is left out: the {vph:g} veh/h from it are not "
                f"simulated here, and traffic to it goes to {roads.name(kept, node) or 'node ' + kept}"
            )
    return {leg: side for side, legs in sides.items() for leg in legs}, merged
