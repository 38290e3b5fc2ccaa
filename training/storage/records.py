"""The small files that hold one episode each, and the tables that are made of them."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pamscod_env.files import write_atomic

Row = dict[str, Any]

RECORDS, FAILURES, DETAILS, SUMO_OUTPUT = "records", "failures", "details", "episodes"
IDENTITY = ("episode", "scenario", "policy", "demand", "penetration", "seed")
METRICS = (
    *("scheduled", "finished", "running", "never_entered"),
    *("trip_delay_s", "vehicle_delay_s", "bus_delay_s", "car_delay_s", "person_delay_s", "p95_trip_delay_s"),
    *("stops", "throughput_vph", "teleports", "collisions", "overrules"),
    *("plans", "plan_mean_s", "plan_p95_s", "plan_max_s", "gap_mean", "fallbacks", "wall_s"),
)
FAILURE_COLUMNS = (*IDENTITY, "cause")


def read_records(folder: Path) -> dict[str, Row]:
    """By episode. A damaged file counts as missing, so its episode is run again."""
    records = {}
    for path in folder.glob("*.json"):
        try:
            record = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            continue
        if isinstance(record, dict) and record.get("episode") == path.stem and set(IDENTITY) <= set(record):
            records[path.stem] = record
    return records


def result_columns(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys([*IDENTITY, *METRICS, *(key for row in rows for key in row)]))


def as_text(value: Any) -> Any:
    """A CSV cell that no spreadsheet takes for a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")):
        return f"'{value}"
    return None if value != value else value


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[Any, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, columns))
    writer.writerows([as_text(row.get(column)) for column in columns] for row in rows)
    write_atomic(path, text.getvalue())
