"""What a ``.sumocfg`` asks for, and which of it we keep."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from pamscod_env.errors import InputError
from pamscod_env.scenario.sumo.xml_input import XmlFiles, seconds

_SYNONYMS = {
    **dict.fromkeys(("n", "net"), "net-file"),
    **dict.fromkeys(("r", "routes"), "route-files"),
    **dict.fromkeys(("a", "additional"), "additional-files"),
    "b": "begin",
    "e": "end",
}
_DRIVING = (
    "collision.check-junctions",
    "collision.mingap-factor",
    "default.",
    "eager-insert",
    "emergency-insert",
    "ignore-accidents",
    "ignore-junction-blocker",
    "insertion-checks",
    "lanechange.",
    "lateral-resolution",
    "no-internal-links",
    "parking.maneuver",
    "sloppy-insert",
    "startup-wait-threshold",
    "step-method.",
    "time-to-impatience",
    "tls.actuated.",
    "tls.delay_based.",
    "tls.yellow.",
    "waiting-time-memory",
)
"""Options that are passed on to SUMO, by how they begin. None of them names a file."""
_NO_EFFECT = ("output", "dump", "log", "gui", "xml-validation", "verbose", "warn", "precision", "human-readable")
_NO_EFFECT_SECTIONS = ("output", "report", "gui_only")


@dataclass(frozen=True)
class Config:
    path: Path
    network: Path
    routes: tuple[Path, ...]
    additional: tuple[Path, ...]
    begin_s: float
    end_s: float | None
    step_s: float
    scale: float
    """SUMO's ``--scale``, which multiplies every vehicle."""
    speed_sd: float | None
    ignore_route_errors: bool
    options: dict[str, str]


def read_config(path: Path, files: XmlFiles, notes: list[str]) -> Config:
    root = files.read(path)[1]
    values: dict[str, str] = {}
    quiet = {element.tag for section in root if section.tag in _NO_EFFECT_SECTIONS for element in section}
    for element in root.iter():
        value = element.get("value", element.get("v", (element.text or "") if not len(element) else "")).strip()
        if value:
            values[_SYNONYMS.get(element.tag, element.tag)] = value

    def number(key: str, default: str) -> float:
        text = values.pop(key, default)
        try:
            return seconds(text)
        except ValueError:
            raise InputError(f"{path}: {key} should be a number, not '{text[:40]}'") from None

    networks, routes, additional = (
        _paths(path, key, values) for key in ("net-file", "route-files", "additional-files")
    )
    if len(networks) != 1:
        raise InputError(f'{path}: it should name one network, as in <net-file value="city.net.xml"/>')
    begin_s, end_s, asked_s, scale = (
        number("begin", "0"),
        number("end", "-1"),
        number("step-length", "1"),
        number("scale", "1"),
    )
    if begin_s < 0 or asked_s < 0.001 or scale < 0 or 0 <= end_s <= begin_s:
        raise InputError(f"{path}: begin and scale must be at least 0, step-length 0.001, and end later than begin")
    # Signals change on whole seconds, and SUMO counts in milliseconds.
    step_s = max(ms for ms in range(1, 1001) if 1000 % ms == 0 and ms <= round(asked_s * 1000)) / 1000
    if step_s != asked_s:
        notes.append(f"a step of {asked_s:g} s does not divide a second, so it is {step_s:g} s")
    lenient = values.pop("ignore-route-errors", "").lower() in ("true", "t", "1", "yes", "on", "x")
    options = {key: value for key, value in values.items() if key.startswith(_DRIVING)}
    ignored = [key for key in values if key not in options.keys() | quiet and not any(w in key for w in _NO_EFFECT)]
    if ignored:
        notes.append(f"these options of {path.name} are not used: {', '.join(ignored)}")
    speed_sd = number("default.speeddev", "-1")
    return Config(
        path=path,
        network=networks[0],
        routes=routes,
        additional=additional,
        begin_s=begin_s,
        end_s=end_s if end_s >= 0 else None,
        step_s=step_s,
        scale=scale,
        speed_sd=speed_sd if speed_sd >= 0 else None,
        ignore_route_errors=lenient,
        options=options,
    )


def _paths(config: Path, key: str, values: dict[str, str]) -> tuple[Path, ...]:
    found = []
    for name in filter(None, (name.strip() for name in values.pop(key, "").split(","))):
        # As written; as SUMO escapes it; as Windows writes it; as older configurations separate several.
        spelled = os.path.expandvars(name).replace("\\", "/")
        for names in ([name], [spelled], [unquote(spelled)], spelled.replace(";", " ").split()):
            paths = [config.parent / os.path.expanduser(one) for one in names]  # noqa: PTH111
            if all(map(os.path.isfile, paths)):
                found += paths
                break
        else:
            raise InputError(f"{config}: {key} names '{name}', which is not there; paths start from this file's folder")
    return tuple(found)
