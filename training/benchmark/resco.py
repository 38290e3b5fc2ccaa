"""RESCO's own results, to set beside ours."""

import pandas as pd

from training.benchmark.scores import Board

BEST_LEARNED = "RESCO's best learned"
_BEST_LEARNED_S = {
    "cologne1": 26.1,
    "cologne3": 24.0,
    "cologne8": 21.6,
    "ingolstadt1": 20.9,
    "ingolstadt7": 31.2,
    "ingolstadt21": 59.6,
    "grid4x4": 33.0,
    "arterial4x4": 654.0,
}
"""The least trip delay of any learned method in ``utils/avg_timeLoss.py`` of github.com/Pi-Star-Lab/RESCO."""
WHAT_DIFFERS = (
    "RESCO's figures are the best that its own shipped learning curves reach, and were not made under the same rules. "
    "Its agents decide every 10 s (5 s on arterial4x4), where ours may decide every second. Its signals have no red "
    "clearance. It ran an older SUMO. Each figure is that of the best training episode of the best method, where ours "
    "is a mean over seeds. On the two grids it has other trips in each episode, where we have one set."
)


def beside_resco(board: Board) -> pd.DataFrame | None:
    """Mean trip delay in seconds as ``[policy, scenario]``, with RESCO's first; None for another suite."""
    tasks = [task for task in board.suite.tasks if task.metric == "trip_delay_s" and task.scenario in _BEST_LEARNED_S]
    if not tasks:
        return None
    lines = {BEST_LEARNED: [_BEST_LEARNED_S[task.scenario] for task in tasks]}
    for policy in board.listed:
        lines[policy] = [board.delays[policy][task.name].mean(skipna=False) for task in tasks]
    columns = [task.scenario for task in tasks]
    return pd.DataFrame.from_dict(lines, orient="index", columns=columns).rename_axis("policy")
