"""A user's policy that logs its episodes, and misbehaves when the folder in ``$PUPPET`` says so."""

import ctypes
import os
import re
import sys
import time
from pathlib import Path

from policies import Parameters, Policy, parameter

TROUBLE = {
    "raise": lambda: 1 / 0,
    "exit": lambda: sys.exit(3),
    "crash": lambda: ctypes.string_at(0),
    "sleep": lambda: time.sleep(3600),
    "spin": lambda: re.match("(a+)+b", "a" * 80),  # in C, holding the GIL
}


class PuppetParameters(Parameters):
    hold_s: int = parameter(70, "How long each phase set is asked for", unit="s", bounds=(1, 200), tune=(5, 70))
    trouble: str = ""


class Puppet(Policy):
    Params = PuppetParameters
    sensors = frozenset()
    decision_s = 5

    def reset(self, site):
        super().reset(site)
        self.trouble = self.params.trouble
        if control := os.environ.get("PUPPET"):
            with Path(control, "started").open("a") as log:
                log.write(f"{os.getpid()} {os.getppid()}\n")
                log.flush()
                number = Path(control, "started").read_bytes()[: log.tell()].count(b"\n")
            if (order := Path(control, f"trouble-{number}")).exists():
                self.trouble = order.read_text()

    def act(self, observation):
        if self.trouble == "bad-action":
            return [99] * len(self.site.signals)
        if self.trouble:
            TROUBLE[self.trouble]()
        turn = int(observation["time_s"][0]) // self.params.hold_s
        return [(size // 2 - 1, size - 1)[turn % 2] for size in self.site.action_sizes]
