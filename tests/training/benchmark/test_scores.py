"""Verdicts, on delays that are made up so that the answer is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from training.benchmark import wording
from training.benchmark.export import shown_tables
from training.benchmark.scores import Board
from training.benchmark.state import COLUMNS, Entrant, Results, State
from training.benchmark.suites import SUITES

NOISE = np.array([1.0, 1.01, 0.99, 1.02, 0.98])
TRAFFIC = np.array([10.0, 40, 25, 90, 15])
"""Seeds differ far more than policies do, so only a paired comparison tells anything."""


def board_of(suite, delays, **others):
    """``delays`` has, by policy, each task's delay with every seed."""
    rows = [
        {"policy": policy, "task": task.name, "seed": seed, "source": "shipped", task.metric: delay, **others}
        for policy, by_task in delays.items()
        for task, by_seed in zip(suite.tasks, by_task, strict=True)
        for seed, delay in zip(suite.seeds, by_seed, strict=False)
    ]
    entrants = {"mine": Entrant(is_subject=True)}
    state = State(commands=[], made_with={}, suite=suite, rivals=list(delays), entrants=entrants, references={})
    return Board(Results(Path(), state, {}, pd.DataFrame(rows, columns=list(COLUMNS)), {}))


def test_rank_ties_wins_and_losses():
    mine = np.outer([0.5, 0.5, 1, 2], TRAFFIC * NOISE)
    delays = {"mine": mine, "actuated": [TRAFFIC] * 4, "twin": mine * NOISE[::-1] * 1.001, "better": mine * NOISE / 2}
    board = board_of(SUITES["quick"], delays | {"partial": [*mine[:3], mine[3, :4]]})
    assert board.scores["mine"].value == pytest.approx(0.5**0.25, rel=1e-3)
    assert wording.standing(board, "mine").startswith("mine ranks 2 of 4")
    assert wording.verdicts(board, "mine") == [
        "It is behind better.",
        "It cannot be told from twin.",
        "It is ahead of actuated.",
        "Against actuated, it clearly wins on speedway-light and speedway-peak, and clearly loses on ingolstadt.",
    ]
    assert board.unranked == {"partial": "no shipped references for ingolstadt"}
    assert wording.cautions(board) == []


def test_gridlock_is_pointed_out():
    board = board_of(SUITES["quick"], {"mine": [TRAFFIC] * 4}, longest_standstill_s=301)
    assert "20 of the episodes ended in gridlock" in wording.cautions(board)[0]


def test_rescos_own_figures_stand_beside_ours_with_what_differs():
    board = board_of(SUITES["resco"], {"mine": [[10, 11, 15]] * 8, "actuated": [[20, 22, 30]] * 8})
    (_, meaning), (table, differences) = shown_tables(board)
    assert "trip delay" in meaning[0]
    assert table.set_index("policy")["cologne3"].to_dict() == {
        "RESCO's best learned": "24.0",
        "mine": "12.0",
        "actuated": "24.0",
    }
    assert "no red clearance" in differences[0]
