"""``pamscod bench`` as a function."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from training.api import Folder, PolicyChoice
from training.benchmark import wording
from training.benchmark.run import Request, policy_entries, run_bench
from training.benchmark.suites import find_suite
from training.errors import EpisodesFailed
from training.experiments.session import RunOptions


def bench(
    policies: PolicyChoice | Sequence[PolicyChoice] | None = None,
    suite: str = "quick",
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    rerun_references: bool = False,
    hang_timeout_s: float | None = None,
) -> pd.DataFrame:
    """Run policies on a fixed suite in SUMO, and rank them among the built-in ones, whose episodes are shipped.

    Args:
        policies: One or several, in any form that ``compare`` takes. With none, the built-in ones alone are ranked.
        suite: ``quick``, ``full`` or ``resco``.
        out: A folder for the episodes, the tables and the report. A run in it is continued.
        jobs: How many local workers; by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then run the episodes.
        rerun_references: Run the built-in policies here too, in place of their shipped episodes.
        hang_timeout_s: An episode is given up if one step takes so many seconds; 300 by default.

    Returns:
        The leaderboard, the best policy first: ``policy``, ``score``, its interval ``low`` to ``high``, and a column
        for each task. Each figure is delay relative to ``actuated``'s. ``attrs["unranked"]`` has the policies without
        a score, each with the reason.

    Raises:
        InputError: A policy or the suite is wrong, or ``out`` holds another run.
        EpisodesFailed: After the other episodes have finished. Its ``run`` is the first task's with a failure.
    """
    request = Request(find_suite(suite), policy_entries(policies), {}, rerun_references, hang_timeout_s)
    command = f"training.bench({policies!r}, {suite!r}{', rerun_references=True' * rerun_references})"
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="pamscod-run-")) if out is None else out
        options = RunOptions(command, Path(folder), jobs, scheduler, report=out is not None)
        board = run_bench(request, options)
    if not board.locked.empty:
        options.listener.warn(wording.gridlock(board))
    for run in board.results.runs.values():
        if run.failures["policy"].isin(board.state.asked).any():
            raise EpisodesFailed(run)
    table = board.table()
    table.attrs.update(suite=board.suite.title, unranked=board.unranked)
    return table
