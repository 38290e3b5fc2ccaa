"""Sorting what the additional files hold. Only known elements go on to SUMO, so it writes to no file of the user's."""

import copy
import re
from collections import Counter
from collections.abc import Collection, Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pamscod_env.scenario.sumo.xml_input import Entry
from pamscod_env.sumo_tools import to_xml

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "parkingArea", "chargingStation")
_DEMAND = ("vType", "vTypeDistribution", "route", "routeDistribution", "vehicle", "trip", "flow", "interval")
_DETECTORS = ("e1Detector", "inductionLoop", "e2Detector", "laneAreaDetector")
_OUTPUT_OR_DRAWING = (
    *("e3Detector", "entryExitDetector", "instantInductionLoop", "edgeData", "laneData", "routeProbe"),
    *("vTypeProbe", "timedEvent", "poly", "poi", "location", "metadata"),
)


def without_outputs(element: Element) -> bool:
    """Remove the parameters that name a file or fit a device, and say whether there were any."""
    found = [
        (parent, child)
        for parent in element.iter()
        for child in parent.findall("param")
        if re.search(r"^(device|has)\.|(^|[.-])(file|output)$", child.get("key", ""))
    ]
    for parent, child in found:
        parent.remove(child)
    return bool(found)


class Additions:
    """Everything outside the network, by what becomes of it."""

    def __init__(self, network: Entry, entries: Iterable[Entry], notes: list[str]) -> None:
        self.demand: list[Entry] = []
        self.places: list[Entry] = []
        self.districts: list[Entry] = []
        self._kept: list[Entry] = []
        self._detectors: list[Entry] = []
        self._logics = network.children("tlLogic")
        left_out: Counter[str] = Counter()
        for entry in entries:
            if entry.tag in _DEMAND:
                self.demand.append(entry)
            elif entry.tag in STOPPING_PLACES:
                self.places.append(entry)
            elif entry.tag == "taz":
                self.districts.append(entry)
            elif entry.tag in _DETECTORS:
                self._detectors.append(entry)
            elif entry.tag in ("tlLogic", "WAUT", "wautJunction", "variableSpeedSign") and not entry.element.get(
                "file"
            ):
                self._kept.append(entry)
                self._logics += [entry] * (entry.tag == "tlLogic")
            elif entry.tag not in _OUTPUT_OR_DRAWING:
                left_out[entry.tag] += 1
        if left_out:
            notes.append(f"not simulated: {', '.join(f'{count} <{tag}>' for tag, count in left_out.items())}")

    def programs(self, begin_s: float) -> dict[str, Entry]:
        """The program that each traffic light runs at the start: the last one loaded, unless a schedule chooses."""
        loaded: dict[tuple[str, str], Entry] = {}
        running: dict[str, str] = {}
        for entry in self._logics:
            key = (entry.text("id"), entry.element.get("programID", "0"))
            if key in loaded and entry.element.find("phase") is None:  # new settings for a known program
                changed = copy.deepcopy(loaded[key].element)
                changed.attrib |= entry.element.attrib
                changed.extend(entry.element)
                loaded[key] = Entry(entry.path, changed)
            else:
                loaded[key], running[key[0]] = entry, key[1]
        schedules = {entry.text("id"): entry for entry in self._kept if entry.tag == "WAUT"}
        for entry in self._kept:
            if entry.tag == "wautJunction" and (schedule := schedules.get(entry.text("wautID"))):
                since_s = begin_s - schedule.number("refTime", 0)
                past = [s.text("to") for s in schedule.children("wautSwitch") if s.number("time") <= since_s]
                running[entry.text("junctionID")] = past[-1] if past else schedule.text("startProg")
        return {name: loaded[name, program] for name, program in running.items() if (name, program) in loaded}

    def files(self, controlled: Collection[str]) -> tuple[bytes, bytes]:
        """The additional file for every policy, and the one with the programs that our controller replaces."""
        shared, native = Element("additional"), Element("additional")
        settings = "".join(ElementTree.tostring(entry.element, encoding="unicode") for entry in self._logics)
        for entry in self._detectors:
            if entry.text("id") in settings:  # an actuated program may read it
                entry.element.set("file", "NUL")
                shared.append(entry.element)
        for entry in self.places + self._kept:
            name = entry.element.get({"tlLogic": "id", "wautJunction": "junctionID"}.get(entry.tag, ""))
            (native if name in controlled else shared).append(entry.element)
        for root in (shared, native):
            without_outputs(root)
        return to_xml(shared), to_xml(native)
