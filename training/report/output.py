"""From a page to its files: ``report.html``, ``figures/*.svg`` and ``tables/*.csv``."""

import base64
import re
from importlib.resources import files
from pathlib import Path

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from pamscod_env.files import write_atomic
from training.report.page import Cell, Page, Table
from training.report.style import figure_bytes
from training.storage.records import write_csv

REPORT = "report.html"
_OWN_FILE = re.compile(r'<span class="file">((?:figures|tables)/[a-z0-9.-]+)</span>')


def write_page(page: Page, folder: Path) -> Path:
    images = {}
    for section in page.sections:
        for chart in section.charts:
            svg = figure_bytes(chart.figure)
            write_atomic(folder / "figures" / f"{chart.name}.svg", svg)
            # As an image, a figure can run no script and its ids cannot clash with another's.
            images[chart.name] = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        for table in section.tables:
            _write_table(table, folder / "tables" / f"{table.name}.csv")

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template, css = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.html", "page.css"))
    outlines = {name: _outline(look.marker) for name, look in page.looks.items()}
    html = environment.from_string(template).render(page=page, images=images, outlines=outlines, css=css)

    path = folder / REPORT
    earlier = path.read_text("utf-8", "replace") if path.is_file() else ""
    write_atomic(path, html.encode(errors="replace"))
    # A figure of the last report must not outlive its numbers; the user's own files stay.
    for stale in {*_OWN_FILE.findall(earlier)} - {*_OWN_FILE.findall(html)}:
        (folder / stale).unlink(missing_ok=True)
    return path


def _write_table(table: Table, path: Path) -> None:
    if table.data is not None:
        write_csv(path, list(table.data), table.data.to_dict("records"))
        return
    columns, *rows = ([c.text if isinstance(c, Cell) else c for c in row] for row in (table.columns, *table.rows))
    write_csv(path, columns, (dict(zip(columns, row, strict=True)) for row in rows))


def _outline(marker: str) -> str:
    """A matplotlib marker as the points of an SVG polygon, so that tables share the figures' cues."""
    style = MarkerStyle(marker)
    points = np.asarray(style.get_path().to_polygons(style.get_transform() + Affine2D().scale(100, -100))[0])
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in points)
