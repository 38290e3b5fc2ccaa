"""Tuned policy files, such as ``best.yaml``."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import Field

from pamscod_env.files import write_atomic
from pamscod_env.yaml_input import StrictModel
from policies.loading.spec import PolicySpec

SUMO_RL = "sumo-rl:"


class TunedPolicy(StrictModel):
    version: Literal[1] = 1
    policy: str
    """A path in it is relative to this file."""
    label: str | None = None
    params: dict[str, Any] = Field(default_factory=dict)


def write_tuned(path: Path, spec: PolicySpec, comment: str = "") -> None:
    """Write a file that ``--policy`` takes."""
    prefix = SUMO_RL if spec.source.startswith(SUMO_RL) else ""
    source = spec.source.removeprefix(prefix)
    if Path(source).is_absolute():
        with suppress(ValueError):  # on another drive
            source = os.path.relpath(source, path.resolve().parent)
            source = source if source.startswith(".") else f"./{source}"
    content = TunedPolicy(policy=prefix + source, label=spec.label, params=spec.params).model_dump()
    header = "".join(f"# {line}\n" for line in comment.splitlines())
    write_atomic(path, header + yaml.safe_dump(content, sort_keys=False, allow_unicode=True))
