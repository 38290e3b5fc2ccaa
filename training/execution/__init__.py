"""Where episodes run: in supervised processes, on this machine or behind Dask workers."""

from training.execution.executors import Executor, open_executor
from training.execution.job import Failure, Finished, Job, Outcome, pack_scenario

__all__ = ["Executor", "Failure", "Finished", "Job", "Outcome", "open_executor", "pack_scenario"]
