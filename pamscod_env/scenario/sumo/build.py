"""A ``.sumocfg`` into a ``Scenario``."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

from pamscod_env.scenario.describe import CarModel, describe, read_network, signal_connections, signal_crossings
from pamscod_env.scenario.model import Scenario, Trip
from pamscod_env.scenario.sumo.demand import RecordedDemand
from pamscod_env.scenario.sumo.programs import read_signal
from pamscod_env.sumo_tools import run_tool

CAR_OCCUPANCY = 1.2
BUS_OCCUPANCY = 30.0
DETECTOR_M = 20.0


def load_sumocfg(path: Path, signal_ids: Sequence[str] | None) -> Scenario:
    options = {e.tag: e.attrib["value"] for e in ElementTree.parse(path).iter() if "value" in e.attrib}
    network_path, routes_path = (path.parent.resolve() / options[key] for key in ("net-file", "route-files"))
    begin_s, network_xml = float(options.get("begin", 0)), network_path.read_bytes()
    with TemporaryDirectory(prefix="pamscod-") as name:
        arguments = ["-n", str(network_path), "-r", str(routes_path), "-o", "out.xml", "-b", str(begin_s)]
        run_tool("duarouter", [*arguments, "--skip-new-routes"], Path(name))
        routes = ElementTree.parse(Path(name) / "out.xml").getroot()
    types = {element.attrib["id"]: element for element in routes.iter("vType")}
    trips = []
    for vehicle in routes.iter("vehicle"):
        attributes = dict(vehicle.attrib)
        is_bus = types[attributes["type"]].get("vClass") == "bus"
        route = tuple(vehicle.findall("route")[0].attrib["edges"].split())
        depart_s = int(float(attributes.pop("depart")) - begin_s)
        occupancy = BUS_OCCUPANCY if is_bus else CAR_OCCUPANCY
        trips.append(Trip(attributes.pop("id"), depart_s, route, is_bus, occupancy, attributes))

    network = read_network(network_xml)
    connections = signal_connections(network)
    logics = {logic.attrib["id"]: logic for logic in ElementTree.fromstring(network_xml).iter("tlLogic")}
    signals = [read_signal(logics[name], connections[name], begin_s) for name in signal_ids or logics]
    usual = types[next(trip for trip in trips if not trip.is_bus).attributes["type"]]
    spacing_m = float(usual.get("length", 5)) + float(usual.get("minGap", 2.5))
    return Scenario(
        name=path.stem,
        fingerprint=hashlib.sha256(network_xml + routes_path.read_bytes()).hexdigest(),
        site=describe(network, signals, CarModel(spacing_m, 2.6, 1.0, 0.5, CAR_OCCUPANCY), DETECTOR_M),
        demand=RecordedDemand("".join(ElementTree.tostring(t, encoding="unicode") for t in types.values()), trips),
        network_xml=network_xml,
        signal_at=signal_crossings(network),
        begin_s=begin_s,
        span_s=float(options["end"]) - begin_s,
    )
