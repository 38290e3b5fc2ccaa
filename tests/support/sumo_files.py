"""A small SUMO scenario as a researcher would have it: two signals on a street with a bus lane."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from scenario_helpers import sumo_tool

_NODES = {"W": (-200, 0), "A": (0, 0), "B": (200, 0), "E": (400, 0), "N": (0, 150), "S": (200, -150)}
_EDGES = ("WA", "AB", "BE", "NA", "SB")
CARS = '<flow id="main" from="WA" to="BE" begin="0" end="600" vehsPerHour="600"/>'


@cache
def network(joined: bool = False) -> str:
    """One-way roads. Lane 0 of the street is for buses. At A and at B, link 0 is the side road's."""
    lights = {"A": "J" if joined else "A", "B": "J" if joined else "B"}
    nodes = "".join(
        f'<node id="{n}" x="{x}" y="{y}" ' + (f'type="traffic_light" tl="{lights[n]}"/>' if n in lights else "/>")
        for n, (x, y) in _NODES.items()
    )
    edges = "".join(
        f'<edge id="{e}" from="{e[0]}" to="{e[1]}" speed="13.9" '
        + ("/>" if e[0] in "NS" else 'numLanes="2"><lane index="0" allow="bus"/></edge>')
        for e in _EDGES
    )
    links = [("NA", "AB", 0, 1), ("WA", "AB", 0, 0), ("WA", "AB", 1, 1)]
    links += [("SB", "BE", 0, 1), ("AB", "BE", 0, 0), ("AB", "BE", 1, 1)]
    connections = "".join(f'<connection from="{a}" to="{b}" fromLane="{i}" toLane="{j}"/>' for a, b, i, j in links)
    with TemporaryDirectory() as name:
        folder = Path(name)
        for file, tag, content in (("n", "nodes", nodes), ("e", "edges", edges), ("x", "connections", connections)):
            (folder / file).write_text(f"<{tag}>{content}</{tag}>")
        sumo_tool("netconvert", "-n", "n", "-e", "e", "-x", "x", "-o", "net.xml", folder=folder)
        return (folder / "net.xml").read_text(encoding="utf-8")


def program(light: str, *steps: str, kind: str = "static", more: str = "", offset: float = 0) -> str:
    """Each step is ``state seconds``, perhaps followed by further attributes."""
    phases = "".join('<phase state="{}" duration="{}" {}/>'.format(*[*step.split(" ", 2), ""]) for step in steps)
    return f'<tlLogic id="{light}" type="{kind}" programID="mine" offset="{offset}">{more}{phases}</tlLogic>'


def write_config(
    folder: Path, routes: str = CARS, additional: str = "", joined: bool = False, **options: object
) -> Path:
    files = {
        "city.net.xml": network(joined),
        "city.rou.xml": f"<routes>{routes}</routes>",
        "city.add.xml": f"<additional>{additional}</additional>",
    }
    settings = {
        "net_file": "city.net.xml",
        "route_files": "city.rou.xml",
        "additional_files": "city.add.xml",
        **options,
    }
    body = "".join(f'<{key.replace("_", "-")} value="{value}"/>' for key, value in settings.items())
    folder.mkdir(exist_ok=True)
    for name, content in {**files, "city.sumocfg": f"<configuration>{body}</configuration>"}.items():
        (folder / name).write_text(content, encoding="utf-8")
    return folder / "city.sumocfg"
