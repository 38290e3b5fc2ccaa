"""How a run tells Python code that it lost episodes."""

from training.storage import Run


class EpisodesFailed(RuntimeError):
    """Some episodes failed. It is raised once the others have finished.

    Args:
        run: Kept as ``run``: its ``rows`` are the finished episodes, and its ``failures`` the others.
    """

    def __init__(self, run: Run) -> None:
        first = run.failures.iloc[0]
        total = len(run.failures) + len(run.rows)
        super().__init__(f"{len(run.failures)} of {total} episodes failed; {first['episode']}: {first['cause']}")
        self.run = run
