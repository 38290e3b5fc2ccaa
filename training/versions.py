"""The software that a result was made with."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

DECISIVE = ("pamscod", "libsumo", "highspy")
"""Results from different versions of these are not comparable."""
_OTHERS = ("eclipse-sumo", "gymnasium", "numba", "numpy", "optuna", "pyomo", "scipy", "stable-baselines3")


@cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in DECISIVE + _OTHERS:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
