"""The worker process: runs the jobs that arrive on its standard input, until that closes."""

import faulthandler
import gzip
import json
import os
import pickle
import queue
import random
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from training.episode import run_episode
from training.execution.job import Failure, Finished, Job, Outcome, unpack_scenario
from training.versions import package_versions

STACK_FILE = "stack.txt"
"""Where a worker that hangs or crashes leaves its last stack, in its scratch folder."""
_START_S = 120.0
"""Allowed on top of the limit while a policy is imported and SUMO starts."""

_scenario = lru_cache(maxsize=1)(unpack_scenario)


class _Watchdog:
    """Ends the process when it is not fed. faulthandler's timer fires even in C code that holds the GIL."""

    def __init__(self, stack: IO[str]) -> None:
        self._stack, self._fed = stack, 0.0

    def start(self, limit_s: float) -> None:
        self._limit_s, self._fed = limit_s, -np.inf
        faulthandler.dump_traceback_later(limit_s + _START_S, exit=True, file=self._stack)

    def feed(self) -> None:
        # Setting the timer starts a thread, so it is set once a second, with a second to spare.
        if (now := time.monotonic()) - self._fed >= 1:
            self._fed = now
            faulthandler.dump_traceback_later(self._limit_s + 1, exit=True, file=self._stack)

    def stop(self) -> None:
        faulthandler.cancel_dump_traceback_later()


class _Watched:
    """A policy whose every call counts as progress."""

    def __init__(self, policy: Any, watchdog: _Watchdog) -> None:
        self._policy, self._watchdog = policy, watchdog

    def __getattr__(self, name: str) -> Any:
        return getattr(self._policy, name)

    def reset(self, site: Any) -> None:
        self._watchdog.feed()
        self._policy.reset(site)

    def act(self, observation: Any) -> Any:
        self._watchdog.feed()
        return self._policy.act(observation)


def _run(job: Job, watchdog: _Watchdog) -> Outcome:
    for name, version in job.versions.items():
        if (own := package_versions().get(name)) != version:
            return Failure(f"the worker has {name} {own} and the command has {version}; install the same on both")
    # A policy that draws from the global generators then repeats too.
    random.seed(job.seed)
    np.random.seed(job.seed % 2**32)  # noqa: NPY002
    watchdog.start(job.hang_s)
    with tempfile.TemporaryDirectory() as output:
        options = job.options | {"sumo_output": output if job.keep_sumo_output else None}
        result = run_episode(_Watched(job.policy.build(), watchdog), _scenario(job.scenario), job.seed, **options)
        files = {path.name: path.read_bytes() for path in Path(output).iterdir()}
    details = gzip.compress(json.dumps(result.details, separators=(",", ":")).encode(), 6, mtime=0)
    return Finished(json.loads(json.dumps(result.metrics, default=float)), details, files)


def _explain(error: BaseException) -> Failure:
    last = traceback.extract_tb(error.__traceback__)[-1]
    cause = f"{type(error).__name__}: {error}"[:500]
    return Failure(f"{cause} ({Path(last.filename).name}, line {last.lineno})", traceback.format_exc())


def _listen(requests: IO[bytes], jobs: queue.SimpleQueue[bytes], scratch: Path) -> None:
    """The pipe closes when the parent ends, even by ``kill -9``; then so does this process, mid-episode or not."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            jobs.put(pickle.load(requests))
    shutil.rmtree(scratch, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def serve(scratch: Path, search_path: list[str]) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a policy or SUMO prints or reads must stay out of the two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        # A process that the policy forks would keep the pipe open, and so hide this one's death.
        os.register_at_fork(after_in_child=lambda: os.dup2(0, replies.fileno()))
    sys.path += [entry for entry in search_path if entry not in sys.path]
    tempfile.tempdir = str(scratch)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs, scratch), daemon=True).start()
    with (scratch / STACK_FILE).open("w") as stack:
        faulthandler.enable(stack)
        watchdog = _Watchdog(stack)
        while True:
            request = jobs.get()
            try:
                outcome = _run(pickle.loads(request), watchdog)
            except BaseException as error:  # sys.exit() in a policy too
                outcome = _explain(error)
            watchdog.stop()
            with suppress(BrokenPipeError):
                pickle.dump(outcome, replies)
                replies.flush()
