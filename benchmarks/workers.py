"""How much faster two local workers are than one. Run it on an idle machine: python benchmarks/workers.py"""

import argparse
import time

import training

TIMINGS = ["wall_s", "plan_mean_s", "plan_p95_s", "plan_max_s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="speedway")
    parser.add_argument("--policy", default="actuated")
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--duration", type=int, default=900)
    arguments = parser.parse_args()
    experiment = (arguments.scenario, arguments.policy)

    # Otherwise the first of the two runs would pay for this process's imports and for building the scenario.
    training.compare(*experiment, seeds=1, duration=1, warmup=0)
    seconds, rows = {}, {}
    for jobs in (1, 2):
        started = time.perf_counter()
        rows[jobs] = training.compare(*experiment, seeds=arguments.seeds, duration=arguments.duration, jobs=jobs)
        seconds[jobs] = time.perf_counter() - started
        print(f"--jobs {jobs}: {seconds[jobs]:.1f} s, starting the workers included")
    if not rows[1].drop(columns=TIMINGS).equals(rows[2].drop(columns=TIMINGS)):
        raise SystemExit("the two runs gave different rows")
    print(f"Two workers are {seconds[1] / seconds[2]:.2f} times as fast as one, with the same rows.")


if __name__ == "__main__":
    main()
