"""Episodes on Dask distributed."""

import logging
import pickle
import warnings
from collections.abc import Callable
from concurrent.futures import Future

from pamscod_env import InputError
from training.execution.job import Job, Outcome
from training.execution.worker import Workers

_WORKERS = Workers()
"""Used inside a Dask worker, which so survives a policy that hangs or a SUMO that crashes."""


def episode(job: bytes) -> Outcome:
    return _WORKERS.run(pickle.loads(job))


class ClusterExecutor:
    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask; run: pip install 'pamscod[cluster]'") from None
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
        if not self._client.nthreads():
            warn(f"the scheduler at {address} has no workers yet; episodes wait until one joins")
        self._executor = self._client.get_executor(pure=False)

    def submit(self, job: Job) -> Future[Outcome]:
        # Each task holds its own files. Scattered data would be lost with the worker that held it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(episode, pickle.dumps(job))

    def close(self) -> None:
        # Closing while Dask tries to reach a lost scheduler logs tracebacks that would bury our own message.
        before = logging.root.manager.disable
        logging.disable(logging.CRITICAL)
        try:
            self._client.close()
        finally:
            logging.disable(before)
