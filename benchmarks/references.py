"""Make the references that `pamscod bench` ships: `python benchmarks/references.py --suite quick [--policy P]...`.

Each episode is stored as it ends, so the same command goes on after a stop. Stale references are made again.
"""

import argparse
import sys
from pathlib import Path

from pamscod_env import InputError
from training.benchmark.making import make_references, stale_references
from training.benchmark.suites import SUITES
from training.cli.progress import watching
from training.experiments.session import RunOptions


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--suite", choices=SUITES, help="add what the policies lack for this suite")
    action.add_argument("--check", action="store_true", help="only name the policies whose references are stale")
    parser.add_argument("--policy", action="append", default=[], help="repeatable; by default all that compete")
    parser.add_argument("--replace", action="store_true", help="first drop these policies' references, of all suites")
    parser.add_argument("--folder", type=Path, help="where the files are; by default in the package")
    parser.add_argument("--jobs", type=int, help="local workers; by default one for each core")
    parser.add_argument("--scheduler", help="run on this Dask scheduler's workers")
    given = parser.parse_args()

    with watching() as listener:
        options = RunOptions("references", jobs=given.jobs, scheduler=given.scheduler, listener=listener)
        if given.check:
            faults = [f"{policy} is stale: {why}" for policy, why in stale_references(options, given.folder).items()]
        else:
            suite = SUITES[given.suite]
            failed = make_references(suite, given.policy, options, replace=given.replace, folder=given.folder)
            faults = [f"{s.policy} failed on {s.task}, seed {s.seed}: {cause}" for s, cause in failed.items()]
    print("\n".join(faults) or ("No references are stale." if given.check else "The references are whole."))
    return 1 if faults else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command, without --replace, goes on from here.")
