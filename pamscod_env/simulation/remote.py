"""A simulation in a child process, for when this one's libsumo is taken. One round trip a step."""

import os
import pickle
import signal
import subprocess
import sys
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pamscod_env.errors import SimulationError
from pamscod_env.sensors import Observation
from pamscod_env.simulation.engine import Outcome, Setup, Simulation
from pamscod_env.simulation.ledger import Delays
from pamscod_env.sumo_tools import load_libsumo
from pamscod_env.watching.snapshot import Snapshot


class RemoteSimulation:
    """Stands in for a ``Simulation``."""

    def __init__(self, setup: Setup, seed: int) -> None:
        # Not multiprocessing: a daemonic worker may have no children, and spawn reruns the user's script.
        root = str(Path(__file__).parents[2])
        code = f"import sys; sys.path.append({root!r}); from {__name__} import serve; serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._release = weakref.finalize(self, _stop, self._process, os.getpid())
        self._call("start", setup, seed)

    def _call(self, method: str, *arguments: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((method, arguments), self._process.stdin)
            self._process.stdin.flush()
            result = pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError):
            self.close()
            raise SimulationError(f"SUMO's process ended with code {self._process.returncode}") from None
        if isinstance(result, Exception):
            self.close()
            raise result
        return result

    def observe(self) -> Observation:
        return self._call("observe")

    def snapshot(self) -> Snapshot:
        return self._call("snapshot")

    def advance(self, actions: Sequence[int], seconds: int) -> tuple[Observation, Delays | None]:
        return self._call("advance", actions, seconds)

    def finish(self) -> Outcome:
        outcome = self._call("finish")
        self.close()
        return outcome

    def close(self) -> None:
        self._release()


def open_simulation(setup: Setup, seed: int) -> Simulation | RemoteSimulation:
    taken = not setup.gui and load_libsumo().isLoaded()
    return RemoteSimulation(setup, seed) if taken else Simulation(setup, seed)


def _stop(process: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() != owner:
        return
    try:
        # Said in words, because a forked sibling may hold the pipe open.
        process.communicate(pickle.dumps(("stop", ())), timeout=10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()


def serve() -> None:
    """The child's side. It ends when told to, or when its parent is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # SUMO prints to standard output
    simulation = None
    with suppress(EOFError, BrokenPipeError):
        while (request := pickle.load(sys.stdin.buffer))[0] != "stop":
            method, arguments = request
            result: Any = None
            try:
                if method == "start":
                    simulation = Simulation(*arguments)
                else:
                    result = getattr(simulation, method)(*arguments)
            except Exception as error:
                result = error
            pickle.dump(result, replies)
            replies.flush()
