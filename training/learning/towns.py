"""Random streets of a European town: stage signals, lanes that all turns share, and from little traffic to much."""

from typing import Any

import numpy as np

from pamscod_env.scenario.corridor.schema import CorridorSpec
from training.learning.corridors import close_north_leg, varied_drivers

_LANES = {1: ("LTR", "LTR", "L TR"), 2: ("LT TR", "LT TR", "L T TR")}
"""To draw from, by the number of through lanes."""
_LEFT_STAGE_SHARE, _TEE_SHARE = 0.6, 0.25


def town_corridor(rng: np.random.Generator, signals: int) -> CorridorSpec:
    """Each road of a junction has a stage in which its left turns give way, and perhaps one of their own after it."""
    lanes = int(rng.choice([1, 2], p=[0.6, 0.4]))
    main_vph = {heading: lanes * _log_uniform(rng, 70, 450) for heading in ("EB", "WB")}
    positions_m = np.cumsum([round(_log_uniform(rng, 90, 500)) for _ in range(signals)])
    timing = {
        "min_green_s": int(rng.integers(4, 9)),
        "max_green_s": int(rng.integers(40, 80)),
        "yellow_s": int(rng.integers(3, 6)),
        "red_s": int(rng.choice([0, 0, 1, 2])),
    }
    junctions = [
        {"name": f"J{index}", "position_m": position_m, **_junction(rng, lanes, main_vph)}
        for index, position_m in enumerate(positions_m.tolist())
    ]
    return CorridorSpec.model_validate(
        {
            "name": "town",
            "speed_kph": rng.uniform(35, 60),
            "cross_speed_kph": rng.uniform(30, 50),
            "timing": dict.fromkeys(("main", "cross", "left"), timing),
            "car": varied_drivers(rng),
            "signals": junctions,
        }
    )


def _log_uniform(rng: np.random.Generator, lowest: float, highest: float) -> float:
    return float(np.exp(rng.uniform(np.log(lowest), np.log(highest))))


def _junction(rng: np.random.Generator, main_lanes: int, main_vph: dict[str, float]) -> dict[str, Any]:
    cross_lanes, is_tee = int(rng.choice([1, 2], p=[0.75, 0.25])), rng.random() < _TEE_SHARE
    cross_vph = {heading: cross_lanes * _log_uniform(rng, 25, 300) for heading in ("NB", "SB")}
    approaches, stages = dict[str, Any](), 0
    for lanes, through_vph in [(main_lanes, main_vph), *[(cross_lanes, cross_vph)] * (not is_tee)]:
        stage, has_left_stage = stages + 1, rng.random() < _LEFT_STAGE_SHARE
        approaches |= {h: _approach(rng, lanes, vph, stage, has_left_stage) for h, vph in through_vph.items()}
        stages += 1 + has_left_stage
    if is_tee:
        stages += 1
        close_north_leg(approaches)
        turns = {turn: {"vph": _log_uniform(rng, 15, 220), "phase": stages} for turn in ("left", "right")}
        approaches["NB"] = {"lanes": str(rng.choice(["L R", "LR"])), "length_m": 200, **turns}
    return {"approaches": approaches, "rings": [" | ".join(str(stage + 1) for stage in range(stages))]}


def _approach(rng: np.random.Generator, lanes: int, through_vph: float, stage: int, has_left_stage: bool) -> dict:
    letters = str(rng.choice(_LANES[lanes])).split()
    left: dict[str, Any] = {"vph": _log_uniform(rng, 15, 170 if has_left_stage else 90), "permitted": stage}
    left["phase"] = [stage + 1] * has_left_stage
    if letters[0] == "L":
        left["bay_m"] = rng.uniform(20, 40)
    return {
        "lanes": letters,
        "length_m": _log_uniform(rng, 100, 400),
        "left": left,
        "through": {"vph": through_vph, "phase": stage},
        "right": {"vph": _log_uniform(rng, 15, 140), "phase": stage},
    }
