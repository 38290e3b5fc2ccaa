"""Counts that cannot be simulated as they stand: missing ones, and impossible ones."""

from collections.abc import Sequence
from itertools import pairwise

from pamscod_env.scenario.corridor.layout import opposite, turned
from pamscod_env.scenario.corridor.schema import Heading
from pamscod_env.scenario.utdf.draft import SignalDraft

LANE_VPH = 1900
"""The usual ideal saturation flow."""
_IMPOSSIBLE_LANE_VPH = 2400
"""More than a freeway lane carries with no signal at all."""


def limit_volumes(signal: SignalDraft) -> None:
    """Replace a count that no lane could carry. Its queue would block the corridor under any policy."""
    plan = signal.control.get("plan")
    for heading, turn, movement in signal.each_movement():
        lanes = sum(turn[0].upper() in lane for lane in signal.approaches[heading].lanes)
        if movement.vph <= lanes * _IMPOSSIBLE_LANE_VPH:
            continue
        share = 0.5
        if plan and movement.phases:
            settings = signal.control["phases"]
            greens_s = (plan["splits_s"][n] - settings[n]["yellow_s"] - settings[n]["red_s"] for n in movement.phases)
            share = min(max(sum(greens_s), 0) / plan["cycle_s"], 1)
        counted, movement.vph = movement.vph, round(lanes * LANE_VPH * share)
        signal.warnings.append(
            f"{movement.column} has {counted:g} veh/h on {lanes} lane(s), more than they could carry with no signal; "
            f"it gets {movement.vph:g} veh/h, what its green can serve. Check the count"
        )


def fill_missing_counts(signals: Sequence[SignalDraft], forward: Heading) -> None:
    """Carry the street's traffic through approaches that nobody counted, where it would otherwise all leave."""
    for heading, ordered in ((forward, list(signals)), (opposite(forward), list(signals)[::-1])):
        for before, signal in pairwise(ordered):
            arriving = sum(m.vph for h, turn, m in before.each_movement() if turned(h, turn) == heading)
            _fill(signal, heading, arriving)
        for after, signal in pairwise(ordered[::-1]):
            _fill(signal, heading, after.approaches[heading].vph if heading in after.approaches else 0)
    for signal in signals:
        crossing = [a.vph for heading, a in signal.approaches.items() if heading not in (forward, opposite(forward))]
        if crossing and not any(crossing):
            signal.warnings.append("its cross street has no volumes in the file, and stays empty")


def _fill(signal: SignalDraft, heading: Heading, vph: float) -> None:
    approach = signal.approaches.get(heading)
    if approach and vph and not approach.vph and (through := approach.movements.get("through")):
        through.vph = round(vph, 1)
        signal.warnings.append(f"{through.column} has no volume; it gets {through.vph:g} veh/h from its neighbour")
