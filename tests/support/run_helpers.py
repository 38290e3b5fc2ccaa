"""For tests of compare and tune."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from training.cli import main

PUPPET_FILE = Path(__file__).with_name("puppet.py")
PUPPET = f"{PUPPET_FILE}:Puppet"
SHORT = {"duration": 60, "warmup": 10}
SHORT_OPTIONS = ("--duration", "60", "--warmup", "10")
TIMINGS = ["wall_s", "plan_mean_s", "plan_p95_s", "plan_max_s"]


class Strings:
    """Steers the ``Puppet`` policies of this test, in whichever process they run."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder / "strings"
        self.folder.mkdir()
        (self.folder / "started").touch()
        monkeypatch.setenv("PUPPET", str(self.folder))

    def trouble(self, number, kind):
        """Spoil the episode that is the ``number``-th to start, counting from 1."""
        (self.folder / f"trouble-{number}").write_text(kind)

    @property
    def started(self):
        """For each episode so far, its process and that one's parent."""
        return [tuple(map(int, line.split())) for line in (self.folder / "started").read_text().splitlines()]


def pamscod(*arguments):
    """The command's exit code, run in this process."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["pamscod", *map(str, arguments)])
        main()
    return stop.value.code


def start_pamscod(*arguments, **options):
    script = Path(sys.executable).with_name("pamscod")
    return subprocess.Popen([script, *map(str, arguments)], stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, patience_s=300):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def untimed(folder):
    """``results.csv`` as text, without the columns that differ from run to run."""
    return pd.read_csv(folder / "results.csv", dtype=str).drop(columns=TIMINGS).to_csv(index=False)
