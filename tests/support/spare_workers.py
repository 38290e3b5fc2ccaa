"""Real worker processes, kept from one command to the next. See the fixture ``warm_workers``."""

import os
import sys
import threading

from training.execution.job import Failure
from training.execution.worker import _Process

MOST_SPARES = 3


def surroundings():
    """What a new worker would inherit, but for the current folder: a job names no file."""
    return {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}, list(sys.path)


class SpareWorkers:
    def __init__(self):
        self._spares, self._lock = [], threading.Lock()

    def borrow(self):
        wanted = surroundings()
        with self._lock:
            spare = next((each for each in self._spares if each[0] == wanted and each[1].popen.poll() is None), None)
            if spare:
                self._spares.remove(spare)
        return Borrowed(self, wanted, spare[1] if spare else _Process())

    def take_back(self, inherited, process):
        with self._lock:
            self._spares.append((inherited, process))
            if len(self._spares) > MOST_SPARES:
                self._spares.pop(0)[1].end()

    def close(self):
        for _, process in self._spares:
            process.end()


class Borrowed:
    """Stands in for a worker process. One that is busy, or whose job has failed, is ended as ever."""

    def __init__(self, owner, inherited, process):
        self.popen = process.popen
        self._owner, self._inherited, self._process = owner, inherited, process
        self._is_sound, self._has_ended, self._lock = True, False, threading.Lock()

    def ask(self, job):
        with self._lock:
            if self._has_ended:
                return Failure("the run was stopped")
            self._is_sound = False
        outcome = self._process.ask(job)
        self._is_sound = not isinstance(outcome, Failure)
        return outcome

    def end(self):
        with self._lock:
            if self._has_ended:
                return
            self._has_ended, is_sound = True, self._is_sound
        if is_sound:
            self._owner.take_back(self._inherited, self._process)
        else:
            self._process.end()
