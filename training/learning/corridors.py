"""Random corridors, so that a network learns traffic and not one street."""

from typing import Any

import numpy as np

from pamscod_env.scenario.corridor.schema import CorridorSpec

_LEFT_PHASE = {"EB": 5, "WB": 1, "NB": 3, "SB": 7}
_THROUGH_PHASE = {"EB": 2, "WB": 6, "NB": 8, "SB": 4}


def random_corridor(rng: np.random.Generator, signals: int) -> CorridorSpec:
    """A street with mixed junctions, of which the busiest are near capacity at demand 1."""
    lanes = int(rng.choice([1, 2, 3], p=[0.25, 0.45, 0.3]))
    through_vph = {heading: lanes * rng.uniform(200, 500) for heading in ("EB", "WB")}
    positions_m = np.cumsum(np.exp(rng.uniform(np.log(130), np.log(600), signals))).round()
    clearance = {"yellow_s": int(rng.integers(3, 6)), "red_s": int(rng.integers(0, 3))}
    timing = {
        "main": {"min_green_s": int(rng.choice([5, 10, 15])), "max_green_s": int(rng.integers(45, 91)), **clearance},
        "cross": {"min_green_s": int(rng.integers(5, 9)), "max_green_s": int(rng.integers(35, 70)), **clearance},
        "left": {"min_green_s": int(rng.integers(4, 7)), "yellow_s": 3, "red_s": min(clearance["red_s"], 1)},
    }
    junctions = [
        {"name": f"J{index}", "position_m": position_m, **_junction(rng, lanes, through_vph)}
        for index, position_m in enumerate(positions_m.tolist())
    ]
    buses = [{"name": "main", "enter": "J0", "heading": "EB", "both_ways": True, "headway_s": rng.uniform(120, 500)}]
    for junction in junctions:
        if {"NB", "SB"} <= junction["approaches"].keys() and rng.random() < 0.5:
            buses.append(
                {"name": "cross", "enter": junction["name"], "heading": "NB", "both_ways": True, "headway_s": 400}
            )
    speeds = {"speed_kph": rng.uniform(45, 75), "cross_speed_kph": rng.uniform(40, 56)}
    return CorridorSpec.model_validate(
        {"name": "random", **speeds, "timing": timing, "signals": junctions, "bus_routes": buses}
    )


def varied_corridor(rng: np.random.Generator, signals: int) -> CorridorSpec:
    """A ``random_corridor`` with drivers of its own, and perhaps with pedestrians, or with the lanes of an old town."""
    street = random_corridor(rng, signals).model_dump(exclude_unset=True)
    street["car"] = varied_drivers(rng)
    has_pedestrians, is_old_town = rng.random() < 0.25, rng.random() < 0.35
    for junction in street["signals"]:
        if has_pedestrians and "SB" in junction["approaches"] and rng.random() < 0.7:
            people_pph = np.exp(rng.uniform(np.log(5), np.log(150)))
            junction["crosswalks"] = {side: {"pph": people_pph} for side in ("north", "south", "east", "west")}
            for approach in junction["approaches"].values():  # the crossings take time from the vehicles
                approach["through"]["vph"] = [0.8 * approach["through"]["vph"][0]]
        if is_old_town:
            junction["position_m"] = round(0.65 * junction["position_m"])
            for approach in junction["approaches"].values():
                _narrow(rng, approach)
    if is_old_town:
        street["speed_kph"] = rng.uniform(35, 50)
    return CorridorSpec.model_validate(street)


def varied_drivers(rng: np.random.Generator) -> dict[str, float]:
    """A corridor file's ``car``."""
    return {
        "tau_s": rng.uniform(1.0, 1.3),
        "sigma": rng.uniform(0.3, 0.7),
        "accel_mps2": rng.uniform(2.0, 3.0),
        "min_gap_m": rng.uniform(1.5, 2.8),
    }


def close_north_leg(approaches: dict[str, Any]) -> None:
    """For a T junction: take the turns to the north, and their lanes, from the main street's approaches."""
    for heading, turn in (("EB", "left"), ("WB", "right")):
        approach = approaches[heading]
        del approach[turn]
        approach["lanes"] = [rest for lane in approach["lanes"] if (rest := lane.strip(turn[0].upper()))]


def _narrow(rng: np.random.Generator, approach: dict[str, Any]) -> None:
    """Lighter traffic, and a left turn that may give way in the through lane."""
    for turn in approach.keys() & {"left", "through", "right"}:
        approach[turn]["vph"] = [0.65 * approach[turn]["vph"][0]]
    lanes = list(approach["lanes"])
    left = approach.get("left", {})
    if lanes[0] == "L" and "T" in lanes[1] and (left.get("permitted") or "phase" not in left) and rng.random() < 0.6:
        approach["lanes"] = ["L" + lanes[1], *lanes[2:]]
        del left["bay_m"]


def _junction(rng: np.random.Generator, main_lanes: int, through_vph: dict[str, float]) -> dict[str, Any]:
    is_tee, is_staged = rng.random() < 0.25, rng.random() < 0.3
    main_lefts, cross_lefts = rng.choice(["protected", "both", "permitted"], 2, p=[0.45, 0.25, 0.3])
    cross_lanes = int(rng.choice([1, 2, 3], p=[0.55, 0.35, 0.1]))
    cross_vph = cross_lanes * rng.uniform(40, 450)
    if is_staged:
        main_lefts, cross_lefts = "both", "permitted"
    approaches = {
        h: _approach(rng, h, main_lanes, vph * rng.uniform(0.9, 1.1), main_lefts) for h, vph in through_vph.items()
    }
    if is_tee:
        close_north_leg(approaches)
        turns = {turn: {"vph": rng.uniform(20, 280)} for turn in ("left", "right")}
        approaches["NB"] = {"lanes": str(rng.choice(["L R", "LR"])), "length_m": 200, **turns}
    else:
        approaches |= {
            h: _approach(rng, h, cross_lanes, cross_vph * rng.uniform(0.6, 1.1), cross_lefts) for h in ("NB", "SB")
        }
    if not is_staged:
        return {
            "approaches": approaches,
            "rings": [str(rng.choice(["1 2 | 3 4", "2 1 | 3 4"], p=[0.8, 0.2])), "5 6 | 7 8"],
        }

    # One ring of stages: both main directions, then the protected lefts, then the cross street.
    for heading, approach in approaches.items():
        stage = 1 if heading in through_vph else 3
        for turn in approach.keys() & {"through", "right"}:
            approach[turn]["phase"] = [1, 2] if is_tee and heading == "WB" else stage
        if "left" in approach:
            is_stem = is_tee and stage == 3
            approach["left"] |= {"phase": 2 if stage == 1 else [3] * is_stem, "permitted": [] if is_stem else stage}
    return {"approaches": approaches, "rings": ["1 | 2 | 3"]}


def _approach(rng: np.random.Generator, heading: str, lanes: int, through_vph: float, lefts: str) -> dict[str, Any]:
    left: dict[str, Any] = {"vph": rng.uniform(10, 80 if lefts == "permitted" else 190), "bay_m": rng.uniform(35, 110)}
    if lefts != "permitted":
        left["phase"] = _LEFT_PHASE[heading]
    if lefts == "both":
        left["permitted"] = _THROUGH_PHASE[heading]
    right: dict[str, Any] = {"vph": rng.uniform(10, 130), "on_red": bool(rng.random() < 0.2)}
    letters = ["L", *["T"] * (lanes - 1), "TR"]
    if rng.random() < 0.3:
        letters[-1:], right["bay_m"] = ["T", "R"], rng.uniform(20, 60)
    return {"lanes": letters, "length_m": 300, "left": left, "through": {"vph": through_vph}, "right": right}
