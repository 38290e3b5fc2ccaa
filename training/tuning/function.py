"""A study's objective as a plain function."""

import threading
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, Self

from training.errors import EpisodesFailed
from training.experiments.session import Session
from training.storage import load_run
from training.tuning.problem import Problem
from training.tuning.space import describe


class Objective:
    """Parameters in, mean out: a float for one metric, a tuple for two. Its workers live until ``close``."""

    def __init__(self, problem: Problem, session: Session, resources: ExitStack) -> None:
        self.defaults: dict[str, Any] = dict(problem.defaults.params)
        self.space = describe(problem.space)
        """For each parameter that ``tune`` would search: ``low``, ``high`` and ``log``, or ``choices``."""
        self._problem, self._session = problem, session
        self._lock = threading.Lock()
        self._release = weakref.finalize(self, resources.close)

    def __call__(self, params: Mapping[str, Any] | None = None, /, **more: Any) -> Any:
        problem, session, seeds = self._problem, self._session, self._problem.config.seed_list
        if not self._release.alive:
            raise RuntimeError("this objective has been closed")
        # Optimisers hand out NumPy scalars.
        given = {
            key: value.item() if hasattr(value, "item") else value for key, value in {**(params or {}), **more}.items()
        }
        spec = problem.candidate(given)
        episodes = problem.episodes(spec.label, seeds)
        with self._lock:
            for episode in episodes:
                session.request(episode, spec)
            while session.pending:
                session.collect()
        if problem.first_failure(session.folder, spec.label, seeds):
            raise EpisodesFailed(load_run(session.folder.path, episodes))
        means = problem.means(session.folder, spec.label, seeds)
        values = tuple(means[metric] for metric in problem.goal.objective)
        return values[0] if len(values) == 1 else values

    def close(self) -> None:
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
