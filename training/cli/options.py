"""The options that ``compare`` and ``tune`` share."""

import re
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

_EPISODES, _RUNNING = "Episodes", "Running"


def _episodes(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=_EPISODES)


def _running(metavar: str | None, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=_RUNNING)


POLICY_FORMS = (
    "A built-in name, file.py:Class, a tuned .yaml, a trained run's folder, an SB3 .zip or sumo-rl:agent.zip; "
    "LABEL= before it sets its name."
)
Set = Annotated[list[str] | None, Option("--set", metavar="POLICY.KEY=VALUE", help="Set a parameter. Repeatable.")]
Demand = Annotated[str | None, _episodes("X,Y", "Factors on the car demand. Default 1.")]
Penetration = Annotated[str | None, _episodes("X,Y", "Shares of cars that are probes. Default 1.")]
Seeds = Annotated[int | None, _episodes("N", "How many seeds. Default 3.")]
FirstSeed = Annotated[int | None, _episodes("S", "The first of them. Default 0 to compare, 1000 to tune.")]
Duration = Annotated[int | None, _episodes("S", "Measured seconds. Default 900.")]
Warmup = Annotated[int | None, _episodes("S", "Seconds before those. Default 300.")]
VolumeSd = Annotated[float | None, _episodes("X", "Relative spread of entry volumes between seeds. Default 0.")]
Teleport = Annotated[
    float | None, _episodes("S", "Let SUMO move on a vehicle that has stood so long. Default off.", "--teleport-s")
]
Signals = Annotated[str | None, _episodes("ID,ID", "The traffic lights of a .sumocfg to control. Default all.")]
Out = Annotated[Path | None, _running("DIR", "The run folder. A run in it is continued. Default: one in runs/.")]
Jobs = Annotated[int | None, _running("N", "Local workers. Default: one for each core.")]
Scheduler = Annotated[str | None, _running("ADDRESS", "Run on this Dask scheduler's workers.")]
KeepOutput = Annotated[bool, _running(None, "Keep SUMO's files in DIR/episodes/.", "--keep-sumo-output")]
HangTimeout = Annotated[float | None, _running("S", "Give up an episode if one step takes so long. Default 300.")]


def typed_command() -> str:
    return shlex.join(["pamscod", *sys.argv[1:]])


def items(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",")]


def policy_entry(text: str) -> dict[str, str]:
    """``LABEL=POLICY`` or ``POLICY``. A path may hold an equals sign too."""
    labelled = re.fullmatch(r"([^=/\\]+)=(.+)", text)
    if labelled and not any(Path(path).exists() for path in (text, text.rpartition(":")[0] or text)):
        return {"label": labelled[1], "policy": labelled[2]}
    return {"policy": text}


def value_of(text: str) -> Any:
    """A value as YAML would read it."""
    import yaml

    try:
        return yaml.safe_load(text)
    except (yaml.YAMLError, ValueError):
        return text


def changes(assignments: list[str] | None) -> dict[str, dict[str, Any]]:
    from pamscod_env import InputError

    by_policy: dict[str, dict[str, Any]] = {}
    for assignment in assignments or ():
        found = re.fullmatch(r"(.+?)\.(\w+)\s*=(.+)", assignment)
        if not found:
            raise InputError(f"--set {assignment}: should read POLICY.KEY=VALUE")
        by_policy.setdefault(found[1], {})[found[2]] = value_of(found[3])
    return by_policy
