"""One chain of signals into a corridor file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from pydantic import ValidationError

from pamscod_env.errors import InputError
from pamscod_env.scenario.corridor.layout import HEADINGS, MIN_SPACING_M, Layout, opposite
from pamscod_env.scenario.corridor.phasing import build_signal, turnings_of
from pamscod_env.scenario.corridor.schema import FORMAT_VERSION, CorridorSpec, Heading
from pamscod_env.scenario.model import MAX_SIGNALS
from pamscod_env.scenario.utdf import streets
from pamscod_env.scenario.utdf.draft import ApproachDraft, MovementDraft, SignalDraft, listed
from pamscod_env.scenario.utdf.lanes import GROUPS, read_approach
from pamscod_env.scenario.utdf.legs import assign_legs, leg_across, leg_vph
from pamscod_env.scenario.utdf.reader import Utdf
from pamscod_env.scenario.utdf.streets import Chain, Roads
from pamscod_env.scenario.utdf.timing import Timings, controllers
from pamscod_env.scenario.utdf.volumes import fill_missing_counts, limit_volumes
from pamscod_env.scenario.utdf.writer import corridor_yaml
from pamscod_env.yaml_input import Place, PlacedError, explain

_ENTRY_M = (200, 400)
"""Entry legs are drawn to any length in Synchro. Ours must hold a queue, and cost time if they are long."""
_DEFAULT_KPH = 48.0
_NOT_SIMULATED = (
    "at every signal, volumes are hourly and all cars: peak-hour factors, heavy vehicles, bus blockages, parking, "
    "grades, lane widths, saturation flows, pedestrian intervals and advance detectors are not imported"
)


@dataclass(frozen=True)
class ImportedCorridor:
    chain: Chain
    text: str
    """The corridor file."""
    warnings: tuple[str, ...]
    """Everything that was simplified. The file repeats them as comments."""


def import_corridor(file: Utdf, street: str | None = None, signals: Sequence[str] | None = None) -> ImportedCorridor:
    """Convert the signals of a street, or those with the given node numbers."""
    if (street is None) == (signals is None):
        raise InputError("choose the corridor with either --street or --signals")
    roads, general = Roads(file), [*file.notes, _NOT_SIMULATED]
    if street is not None:
        chain, *others = streets.chains_of_street(roads, street)
        general += [f"{chain.name} has a separate part, left out: --signals {','.join(c.signals)}" for c in others]
    else:
        chain = streets.chain_of_signals(roads, signals or ())
    if len(chain.signals) > MAX_SIGNALS:
        raise InputError(f"{file.path}: {len(chain.signals)} signals pass the limit of {MAX_SIGNALS}; use --signals")

    at = [chain.nodes.index(node) for node in chain.signals]
    links = [chain.nodes[start : end + 1] for start, end in pairwise(at)]
    way = chain.nodes if links else _way_through(roads, chain)
    forward = HEADINGS[int((roads.course(way) + 44) // 90) % 4]
    drafts = _drafts(roads, chain, way, links, forward)
    data = _corridor(chain, forward, drafts, _positions(roads, links, drafts))
    _check(data, drafts)

    heading = [f"Imported from {file.path.name}.", *(f"Warning: {text}." for text in general)]
    comments = [[*_renamed(draft), *(f"Warning: {text}." for text in draft.warnings)] for draft in drafts]
    warnings = (*general, *(f"{draft.name}: {text}" for draft in drafts for text in draft.warnings))
    return ImportedCorridor(chain, corridor_yaml(data, heading, comments), warnings)


def _way_through(roads: Roads, chain: Chain) -> tuple[str, ...]:
    """For a signal alone: along the street that was asked for, or else the busiest."""
    (node,) = chain.signals
    if not roads.neighbours[node]:
        raise InputError(f"{roads.file.path}: no link leads to signal {node}")
    name = streets.street_key(chain.name)
    leg = max(
        roads.neighbours[node], key=lambda o: (streets.street_key(roads.name(o, node)) == name, leg_vph(roads, node, o))
    )
    across = leg_across(roads, node, leg)
    return (leg, node, across) if across else (leg, node)


def _drafts(
    roads: Roads, chain: Chain, way: tuple[str, ...], links: list[tuple[str, ...]], forward: Heading
) -> list[SignalDraft]:
    file, drafts, run_by = roads.file, [], controllers(roads.file)
    for index, node in enumerate(chain.signals):
        if node in roads.dangling:
            raise file.table("links", node).error("Up ID", roads.dangling[node], "[Nodes] has no such node")
        place = way.index(node)
        back, ahead = way[place - 1] if place else None, way[place + 1] if place + 1 < len(way) else None
        names = [roads.name(leg, node) for leg in roads.neighbours[node] if leg not in (back, ahead)]
        crossing = [name for name in names if name and streets.street_key(name) != streets.street_key(chain.name)]
        signal = SignalDraft(file.path, node, f"{crossing[0][:150]} ({node})" if crossing else f"Node {node}")
        legs, merged = assign_legs(roads, signal, forward, back, ahead)

        # The road from each neighbouring signal. Where it is one-way towards us, nobody may leave by it.
        coming = {link[-2]: link for link in links[index - 1 : index] if index}
        coming |= {link[1]: link[::-1] for link in links[index : index + 1]}
        exits = {leg: side for leg, side in legs.items() if leg not in coming or _has_lanes(roads, coming[leg][::-1])}
        for leg, side in legs.items():
            if leg in merged or (leg, node) not in roads.column:
                continue
            if approach := read_approach(roads, signal, leg, opposite(side), exits):
                _measure(roads, signal, approach, coming.get(leg))
                signal.approaches[opposite(side)] = approach
        _check_columns(roads, signal)
        if not signal.approaches:
            raise signal.refusal("the file has no lanes for it")
        Timings(file, signal, run_by.get(node, [node]), forward).apply()
        limit_volumes(signal)
        drafts.append(signal)
    fill_missing_counts(drafts, forward)
    return drafts


def _check_columns(roads: Roads, signal: SignalDraft) -> None:
    """Traffic in a column that belongs to no link would otherwise go unread."""
    lanes = roads.file.table("lanes", signal.node)
    directions = {roads.column.get((leg, signal.node)) for leg in roads.neighbours[signal.node]}
    for column in lanes.cells("Volume"):
        is_known = column in ("PED", "HOLD") or (column[:2] in directions and column[2:] in GROUPS)
        if not is_known and (vph := lanes.number("Volume", column)):
            signal.warnings.append(f"{column} ({vph:g} veh/h) belongs to no link in the file; left out")


def _has_lanes(roads: Roads, link: tuple[str, ...]) -> bool:
    lanes, direction = roads.file.table("lanes", link[-1]), roads.column.get((link[-2], link[-1]))
    return any(column[:2] == direction and lanes.number("Lanes", column) for column in lanes.cells("Lanes"))


def _measure(roads: Roads, signal: SignalDraft, approach: ApproachDraft, link: tuple[str, ...] | None) -> None:
    """Set an approach's speed, which keeps the travel time over its parts, and an entry leg's length."""
    pairs = list(pairwise(link or (approach.origin, signal.node)))
    parts = [(max(roads.length_m(*pair), 1), roads.speed_kph(*pair)) for pair in pairs]
    length_m = sum(part_m for part_m, _ in parts)
    speed_kph = length_m / sum(part_m / (kph or _DEFAULT_KPH) for part_m, kph in parts)
    approach.speed_kph = round(min(max(speed_kph, 5), 130), 1)
    if not all(5 <= kph <= 130 for _, kph in parts):
        signal.warnings.append(f"no usable speed from node {approach.origin}; it gets {approach.speed_kph:g} km/h")
    if link is None:
        approach.length_m = round(min(max(length_m, _ENTRY_M[0]), _ENTRY_M[1]))


def _positions(roads: Roads, links: list[tuple[str, ...]], drafts: list[SignalDraft]) -> list[float]:
    positions = [0.0]
    for link, signal in zip(links, drafts[1:], strict=True):
        length_m = sum(roads.length_m(*pair) for pair in pairwise(link))
        if length_m < MIN_SPACING_M + 1:
            signal.warnings.append(
                f"it is {length_m:.0f} m from the signal before, and is moved to {MIN_SPACING_M + 1:g} m"
            )
        for kind, label in ((streets.UNSIGNALISED, "unsignalised node"), (streets.ROUNDABOUT, "roundabout at node")):
            if nodes := [node for node in link if roads.kind[node] == kind]:
                signal.warnings.append(
                    f"the {label} {listed(nodes)} before it is plain road here; its traffic joins or leaves mid-block"
                )
        positions.append(positions[-1] + max(length_m, MIN_SPACING_M + 1))
    return [round(position_m, 1) for position_m in positions]


def _corridor(chain: Chain, forward: Heading, drafts: list[SignalDraft], positions: list[float]) -> dict[str, Any]:
    speeds: dict[bool, Counter[float]] = {True: Counter(), False: Counter()}
    main = (forward, opposite(forward))
    for draft in drafts:
        for heading, approach in draft.approaches.items():
            speeds[heading in main][approach.speed_kph] += 1
    usual = {key: max(counts, key=counts.__getitem__, default=_DEFAULT_KPH) for key, counts in speeds.items()}
    order = sorted(HEADINGS, key=lambda heading: (heading not in main, heading != forward))
    signals = [
        {
            "name": draft.name,
            "position_m": position_m,
            "approaches": {h: _approach(draft.approaches[h], usual[h in main]) for h in order if h in draft.approaches},
            **draft.control,
        }
        for draft, position_m in zip(drafts, positions, strict=True)
    ]
    street = {"name": chain.name[:200], "heading": forward, "speed_kph": usual[True], "cross_speed_kph": usual[False]}
    return {"version": FORMAT_VERSION, **street, "signals": signals}


def _approach(approach: ApproachDraft, usual_kph: float) -> dict[str, Any]:
    data: dict[str, Any] = {"lanes": " ".join(approach.lanes)}
    if approach.speed_kph != usual_kph:
        data["speed_kph"] = approach.speed_kph
    if approach.length_m:
        data["length_m"] = approach.length_m
    return data | {turn: _movement(movement) for turn, movement in approach.movements.items()}


def _movement(movement: MovementDraft) -> dict[str, Any]:
    phases = {"phase": movement.protected, "permitted": movement.permitted}
    more = {key: getattr(movement, key) for key in ("bay_m", "bay_lanes", "on_red", "free")}
    given = {key: numbers[0] if len(numbers) == 1 else numbers for key, numbers in phases.items()} | more
    return {"vph": movement.vph} | {key: value for key, value in given.items() if value}


def _renamed(draft: SignalDraft) -> list[str]:
    names = {heading: next(iter(a.movements.values())).column[:2] for heading, a in draft.approaches.items()}
    changed = [f"{theirs} is {ours}" for ours, theirs in names.items() if ours != theirs]
    return [f"The file's {listed(changed)}."] if changed else []


def _check(data: dict[str, Any], drafts: list[SignalDraft]) -> None:
    """Put the result through the corridor's own checks, so that a file which is written also loads."""

    def refusal(place: Place, message: str) -> InputError:
        draft = drafts[int(place[1]) if len(place) > 1 else 0]
        return draft.refusal(f"{'.'.join(map(str, place[2:] or place))}: {message}")

    try:
        layout = Layout(CorridorSpec.model_validate(data))
        for index in range(len(drafts)):
            build_signal(layout, index, turnings_of(layout, index))
    except ValidationError as error:
        raise refusal(*explain(error, CorridorSpec)) from None
    except PlacedError as error:
        raise refusal(error.place, str(error)) from None
    for draft in drafts:
        draft.warnings += [n.removeprefix(f"{draft.name}: ") for n in layout.notes if n.startswith(f"{draft.name}: ")]
