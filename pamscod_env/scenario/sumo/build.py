"""A ``.sumocfg`` into a ``Scenario``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pamscod_env.errors import InputError
from pamscod_env.scenario.describe import CarModel, describe, read_network, signal_connections, signal_crossings
from pamscod_env.scenario.lanes import with_lanes
from pamscod_env.scenario.model import MAX_SIGNALS, Scenario
from pamscod_env.scenario.sumo.additional import Additions, without_outputs
from pamscod_env.scenario.sumo.config import Config, read_config
from pamscod_env.scenario.sumo.demand import CAR_OCCUPANCY, RecordedDemand
from pamscod_env.scenario.sumo.nema import read_nema
from pamscod_env.scenario.sumo.programs import read_stages
from pamscod_env.scenario.sumo.sources import read_demand
from pamscod_env.scenario.sumo.xml_input import Entry, XmlFiles
from pamscod_env.signals.structure import Signal
from pamscod_env.sumo_tools import to_xml
from pamscod_env.yaml_input import suggest

DETECTOR_M = 20.0


def load_sumocfg(path: Path, signal_ids: Sequence[str] | None) -> Scenario:
    files, notes = XmlFiles(), list[str]()
    config = read_config(path, files, notes)
    network_xml, root = files.read(config.network)
    if root.tag != "net" or root.find("include") is not None:
        raise InputError(f"{config.network}: not a SUMO network in one file; build one with netconvert")
    if any([without_outputs(logic) for logic in root.findall("tlLogic")]):  # noqa: C419 - each must be cleaned
        network_xml = to_xml(root)
    try:
        network = read_network(network_xml)
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(f"{config.network}: a damaged network ({error!r}); rebuild it with netconvert") from None

    whole = Entry(config.network, root)
    additions = Additions(whole, (e for file in config.additional + config.routes for e in files.entries(file)), notes)
    signals = _signals(config, additions.programs(config.begin_s), signal_connections(network), signal_ids, notes)
    demand = read_demand(config, whole, network_xml, additions, notes)
    if not demand.sources:
        raise InputError(f"{path}: no vehicle departs from {config.begin_s:g} s on; check route-files and begin")
    shared_xml, native_xml = additions.files({signal.id for signal in signals})
    files.digest.update(repr([signal.id for signal in signals]).encode())
    last_s = max(source.last_s for source in demand.sources)
    return Scenario(
        name=path.stem.removesuffix(".sumo"),
        fingerprint=files.digest.hexdigest(),
        site=with_lanes(describe(network, signals, _typical_car(demand), DETECTOR_M), root),
        demand=demand,
        network_xml=network_xml,
        signal_at=signal_crossings(network),
        additional_xml=(shared_xml,),
        native_xml=native_xml,
        begin_s=config.begin_s,
        step_s=config.step_s,
        span_s=last_s if config.end_s is None else config.end_s - config.begin_s,
        options=config.options,
        notes=tuple(notes),
    )


def _signals(
    config: Config,
    programs: dict[str, Entry],
    connections: dict[str, list[Any]],
    chosen: Sequence[str] | None,
    notes: list[str],
) -> list[Signal]:
    """The traffic lights that we control, in the network's order."""
    for name in chosen or ():
        if name not in programs:
            raise InputError(f"{config.path}: there is no traffic light '{name}'; {suggest(name, programs)}"[:600])
    names = [name for name in programs if chosen is None or name in chosen]
    if len(names) > MAX_SIGNALS:
        raise InputError(
            f"{config.path}: {len(names)} signals pass the limit of {MAX_SIGNALS}; choose some with --signals"
        )
    signals, idle = [], []
    for name in names:
        logic, signal = programs[name], None
        if name in connections and logic.children("phase"):
            read = read_nema if logic.element.get("type") == "NEMA" else read_stages
            signal = read(logic, connections[name], config.begin_s)
        if signal is not None:
            signals.append(signal)
        elif chosen is not None:
            raise logic.error("it is off, stops no vehicle or has one green stage, so there is nothing to control")
        else:
            idle.append(name)
    if idle:
        notes.append(f"with no choice of greens for vehicles, these keep their own program: {', '.join(idle)}")
    if not signals:
        raise InputError(f"{config.path}: it has no traffic light with two or more green stages to control")
    return signals


def _typical_car(demand: RecordedDemand) -> CarModel:
    """The mean of the car types, each by its share of the traffic. Bicycles queue apart."""
    weights: dict[tuple[float, ...], float] = {}
    for source in demand.sources:
        for kind, share in source.types.items:
            if not kind.is_transit and kind.vehicle_class != "bicycle":
                weights[kind.driving] = weights.get(kind.driving, 0) + share * source.expected(0, source.last_s + 1)
    if not sum(weights.values()):
        weights = {(7.5, 2.6, 1.0, 0.5): 1}
    spacing_m, accel, tau_s, sigma = np.average(list(weights), 0, list(weights.values())).round(3).tolist()
    return CarModel(spacing_m, accel, tau_s, sigma, CAR_OCCUPANCY)
