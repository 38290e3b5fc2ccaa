"""The commands as functions."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from pamscod_env.scenario.load import ScenarioSource
from training.errors import EpisodesFailed
from training.experiments.comparison import run_comparison
from training.experiments.config import ComparisonConfig, read_experiment
from training.experiments.session import Listener, RunOptions, open_session
from training.learning.start import start_training
from training.storage import Run, load_run
from training.tuning.config import TuningConfig
from training.tuning.function import Objective
from training.tuning.problem import Problem
from training.tuning.study import run_study

Folder = str | os.PathLike[str]
"""A run folder's path."""
PolicyChoice = str | Path | type | Mapping[str, Any]
"""What ``--policy`` takes, a class, or ``{"policy": ..., "label": ..., "params": {...}}``."""


def compare(
    scenario: ScenarioSource = "speedway",
    policies: PolicyChoice | Sequence[PolicyChoice] | None = None,
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    keep_sumo_output: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Run every policy on the same seeds, so that each meets the same vehicles.

    Args:
        scenario: A bundled name, a corridor YAML, a ``.sumocfg``, a loaded ``Scenario`` or an experiment file.
        policies: One or several. Each is what ``--policy`` takes, a class, or a mapping with the keys ``policy``,
            ``label`` and ``params``. By default the file's, or else those of ``pamscod compare``.
        out: A folder in which the run is kept, with its report, and from which it resumes. By default none is kept.
        jobs: How many local worker processes. By default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then run the episodes.
        keep_sumo_output: Keep SUMO's files of each episode in ``out/episodes/``.
        **settings: The keys of an experiment file, which they override: such as ``seeds=5``, ``demand=[0.5, 1.0]``,
            and ``duration`` and ``warmup`` in seconds.

    Returns:
        A row for each episode, with the columns of ``results.csv``.

    Raises:
        InputError: An argument or a file is wrong, or ``out`` holds results that were made in another way.
        EpisodesFailed: Some episodes failed. It is raised once the others have finished.
    """
    settings["policies"] = policies
    experiment = read_experiment(ComparisonConfig, scenario, settings)
    with _options("compare", scenario, settings, out, jobs, scheduler, keep_sumo_output) as options:
        return _whole(run_comparison(experiment, {}, options)).rows


def tune(
    scenario: ScenarioSource = "speedway",
    policy: PolicyChoice | None = None,
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    keep_sumo_output: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Search a policy's parameters, and check the winner against the defaults on fresh seeds in SUMO.

    Args:
        scenario: As for ``compare``, or a tuning file.
        policy: The one to tune, in any form that ``compare`` takes. It may be left to the file.
        out: A folder in which the study is kept, with ``best.yaml``, and from which it resumes.
        jobs: How many local worker processes. By default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then run the episodes.
        keep_sumo_output: Keep SUMO's files of each episode in ``out/episodes/``.
        **settings: The keys of a tuning file, which they override: such as ``trials=100`` and ``engine="fast"``.

    Returns:
        A row for each trial. The table's ``attrs`` hold ``best`` (the winner's searched parameters, or None),
            ``verdict`` (in words) and ``real`` (whether the check found the gain to be more than noise).

    Raises:
        InputError: An argument or a file is wrong, or ``out`` holds a study with other settings.
        EpisodesFailed: Some episodes failed. It is raised once the others have finished.
    """
    settings["policy"] = policy
    experiment = read_experiment(TuningConfig, scenario, settings)
    with _options("tune", scenario, settings, out, jobs, scheduler, keep_sumo_output) as options:
        run = _whole(run_study(experiment, {}, options))
    trials, study = run.trials, run.study
    assert study is not None
    best = None if study.best is None else study.trials[study.best].params
    trials.attrs.update(best=best, verdict=study.verdict, real=bool(study.check and study.check.real))
    return trials


def objective(
    scenario: ScenarioSource = "speedway",
    policy: PolicyChoice | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Objective:
    """What ``tune`` optimises, as a function of the parameters for an optimiser of your own.

    Args:
        scenario: As for ``tune``.
        policy: As for ``tune``.
        jobs: How many local worker processes. By default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then run the episodes.
        **settings: The keys of a tuning file. ``objective`` names one metric or two; constraints are not applied.

    Returns:
        A function from parameters to the metric's mean, in the metric's unit. It keeps its workers between calls, so
            use it in a ``with`` block, or ``close`` it.

    Raises:
        InputError: An argument or a file is wrong.
    """
    settings["policy"] = policy
    experiment = read_experiment(TuningConfig, scenario, settings)
    problem = Problem.of(experiment, {}, Listener())
    with ExitStack() as stack:
        options = stack.enter_context(_options("objective", scenario, settings, None, jobs, scheduler, False))
        manifest = problem.manifest(options.command)
        session = stack.enter_context(open_session(experiment, problem.scenario, manifest, options))
        return Objective(problem, session, stack.pop_all())


def train(scenario: ScenarioSource = "speedway", *, out: Folder, **settings: Any) -> pd.DataFrame:
    """Train one network for all signals. It needs the ``rl`` extra.

    Args:
        scenario: A bundled name, a corridor YAML, a ``.sumocfg`` or a training file.
        out: The folder for the checkpoints and the trained policy, which ``compare`` takes. A run in it goes on.
        **settings: The keys of a training file, which they override: such as ``steps=200_000``, where a step is one
            decision at one signal.

    Returns:
        The learning curve, as in ``curve.csv``.

    Raises:
        InputError: An argument or a file is wrong, or ``out`` holds a run with other settings.
    """
    return pd.DataFrame(start_training(scenario, settings, Path(out), Listener()).curve)


def load_results(folder: Folder) -> pd.DataFrame:
    """Read the finished episodes of a run. It warns if others failed or are still to run.

    Args:
        folder: The ``out`` of ``compare`` or ``tune``.

    Returns:
        A row for each episode, with the columns of ``results.csv``.

    Raises:
        InputError: It is no run folder, or its ``run.json`` is damaged.
    """
    run = load_run(folder)
    if len(run.failures) or run.unfinished:
        Listener().warn(f"{folder} lacks {len(run.failures)} failed and {len(run.unfinished)} unfinished episodes")
    for warning in run.damage:
        Listener().warn(warning)
    return run.rows


def _whole(run: Run) -> Run:
    if warning := run.gridlock_warning:
        Listener().warn(warning)
    if len(run.failures):
        raise EpisodesFailed(run)
    return run


@contextmanager
def _options(
    function: str,
    scenario: ScenarioSource,
    settings: Mapping[str, Any],
    out: Folder | None,
    jobs: int | None,
    scheduler: str | None,
    keep_sumo_output: bool,
) -> Iterator[RunOptions]:
    name = os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else scenario.name
    arguments = [repr(name), *(f"{key}={value!r}" for key, value in settings.items() if value is not None)]
    command = f"training.{function}({', '.join(arguments)})"
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="pamscod-run-")) if out is None else out
        yield RunOptions(command, Path(folder), jobs, scheduler, keep_sumo_output, report=out is not None)
