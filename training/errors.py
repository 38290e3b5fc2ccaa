"""How a run tells Python code that it lost episodes."""

from training.storage import Run


class EpisodesFailed(RuntimeError):
    """Raised once the other episodes have finished. ``run`` holds their rows, and the failures."""

    def __init__(self, run: Run) -> None:
        first = run.failures.iloc[0]
        total = len(run.failures) + len(run.rows)
        super().__init__(f"{len(run.failures)} of {total} episodes failed; {first['episode']}: {first['cause']}")
        self.run = run
