"""The signals' incoming lanes and the network's own programs: what an agent from sumo-rl was trained on."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from pamscod_env.site import Lane, Site


def with_lanes(site: Site, network: Element) -> Site:
    lengths_m = {lane.attrib["id"]: float(lane.attrib["length"]) for lane in network.iter("lane")}
    links: dict[str, list[tuple[int, str]]] = {signal.id: [] for signal in site.signals}
    for connection in network.findall("connection"):
        values = connection.attrib
        if values.get("tl") in links and int(values.get("linkIndex", -1)) >= 0:
            links[values["tl"]].append((int(values["linkIndex"]), f"{values['from']}_{values['fromLane']}"))
    lanes = [
        Lane(index, name, lengths_m[name])
        for index, signal in enumerate(site.signals)
        for name in dict.fromkeys(name for _, name in sorted(links[signal.id], key=lambda link: link[0]))
    ]
    # SUMO lists a traffic light's programs by name, and sumo-rl takes the first.
    logics = sorted(network.findall("tlLogic"), key=lambda logic: logic.get("programID", ""), reverse=True)
    states = {logic.attrib["id"]: tuple(phase.attrib["state"] for phase in logic.iter("phase")) for logic in logics}
    return replace(site, lanes=tuple(lanes), program_states=tuple(states.get(s.id, ()) for s in site.signals))
