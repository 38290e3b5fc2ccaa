"""What goes to a worker and what comes back. Neither names a file that the other side would have to open."""

import pickle
import zlib
from dataclasses import dataclass, field
from typing import Any

from pamscod_env import Scenario
from policies.loading import PolicySpec


@dataclass(frozen=True)
class Job:
    scenario: bytes = field(repr=False)
    policy: PolicySpec
    seed: int
    options: dict[str, Any]
    """For the environment."""
    hang_s: float
    """The longest that one decision and its step may take."""
    versions: dict[str, str]
    """Packages that the worker must have in the same version."""
    keep_sumo_output: bool = False


@dataclass(frozen=True)
class Finished:
    metrics: dict[str, Any]
    details: bytes = field(repr=False)
    """Gzipped JSON."""
    sumo_output: dict[str, bytes] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Failure:
    cause: str
    traceback: str = ""


Outcome = Finished | Failure


def pack_scenario(scenario: Scenario) -> bytes:
    return zlib.compress(pickle.dumps(scenario), 1)


def unpack_scenario(packed: bytes) -> Scenario:
    return pickle.loads(zlib.decompress(packed))
