"""What each ingredient of ``pamscod-rt`` contributes.

python benchmarks/realtime_ingredients.py SCENARIO [--demand D] [--duration S] [--blocks N] [--engine fast]

A Plackett-Burman design: in each block of twelve episodes on one seed, every ingredient is off in six,
balanced against all the others. So every episode informs every estimate.
"""

import argparse

import numpy as np
from scipy import stats

from policies import make_policy
from training.episode import run_episode

OFF = {
    "slow_queue_priority": 0,
    "patience_s": 10**6,
    "arrival_spread": 0,
    "upstream_weight": 0,
    "forecast_weight": 1,
    "permitted": False,
    "dwell": False,
    "blocking": False,
    "spillback_weight": 0,
    "metering": 0,
    "any_order": False,
}
METRICS = ("vehicle_delay_s", "p95_trip_delay_s", "person_delay_s")
DESIGN = np.array([np.roll([1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0], shift) for shift in range(11)] + [[0] * 11])[
    :, : len(OFF)
]
FIRST_SEED = 1100


def effects(scenario, blocks, **options):
    """By ingredient and metric, the change in the logarithm when it is off, and half its 95% interval."""
    logs = []
    for block in range(blocks):
        for row in DESIGN:
            policy = make_policy("pamscod-rt", **{key: OFF[key] for key, off in zip(OFF, row, strict=True) if off})
            metrics = run_episode(policy, scenario, FIRST_SEED + block, **options).metrics
            logs.append(np.log([metrics[name] for name in METRICS]))
    factors = np.hstack([np.tile(DESIGN, (blocks, 1)), np.repeat(np.eye(blocks), len(DESIGN), axis=0)])
    fitted, squares, rank, _ = np.linalg.lstsq(factors, np.array(logs))
    freedom = len(logs) - rank
    return fitted[: len(OFF)], stats.t.ppf(0.975, freedom) * np.sqrt(squares / freedom * 4 / len(logs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--demand", type=float, default=1.0)
    parser.add_argument("--duration", type=int, default=900)
    parser.add_argument("--engine", default="sumo")
    parser.add_argument("--blocks", type=int, default=2)
    changes, margins = effects(**vars(parser.parse_args()))
    print(f"{'% change without':22}", *(f"{name:>18}" for name in METRICS))
    for name, row in zip(OFF, changes, strict=True):
        print(f"{name:22}", *(f"{100 * np.expm1(change):+18.1f}" for change in row))
    print(f"{'95% interval, +-':22}", *(f"{100 * margin:18.1f}" for margin in margins))
