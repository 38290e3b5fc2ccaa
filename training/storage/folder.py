"""Writing a run folder.

An episode exists once its file in ``records/`` does. That file is written last and in one step, and every
table is derived from such files, so the folder is consistent whenever the process stops.
"""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel

from pamscod_env import InputError
from pamscod_env.files import write_atomic
from training.execution import Failure, Outcome
from training.storage.formats import MANIFEST, Episode, Manifest, read_stored
from training.storage.matching import conflict, merge
from training.storage.records import (
    DETAILS,
    FAILURE_COLUMNS,
    FAILURES,
    RECORDS,
    SUMO_OUTPUT,
    read_records,
    result_columns,
    write_csv,
)

_OUTPUTS = ("results.csv", "best.yaml", "policy.npz", RECORDS)


class RunFolder:
    def __init__(self, path: Path, manifest: Manifest) -> None:
        """Use ``open``, which holds the lock."""
        self.path = path
        self.rows = read_records(path / RECORDS)
        stored = read_stored(path / MANIFEST, Manifest)
        if problem := _obstacle(path, stored, manifest):
            raise InputError(f"{path}: {problem}\nNothing was changed. Choose another --out, or delete that folder.")
        self.manifest = merge(stored, manifest) if stored and self.rows else manifest
        self.failures = read_records(path / FAILURES)
        for name in list(self.failures):
            if name in self.rows or not self.rows:
                self._forget_failure(name)
        for folder in (".", RECORDS, FAILURES, DETAILS):
            for partial in (path / folder).glob(f".*.{'?' * 32}.tmp"):
                partial.unlink(missing_ok=True)
        self.store(MANIFEST, self.manifest)

    @classmethod
    @contextmanager
    def open(cls, path: Path, manifest: Manifest) -> Iterator["RunFolder"]:
        """Begin or continue a run, or raise ``InputError`` if the folder holds a different one or is in use."""
        lock = FileLock(path / ".lock")
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(f"{path}: another command is working in it; wait, or choose another --out") from None
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"{path}: cannot be used as a folder ({error.strerror}); choose another --out") from None
        try:
            yield cls(path, manifest)
        finally:
            lock.release()

    def store(self, name: str, content: BaseModel) -> None:
        write_atomic(self.path / name, content.model_dump_json(indent=1) + "\n")

    def has(self, episode: Episode, sumo_output: bool) -> bool:
        return episode.name in self.rows and (not sumo_output or (self.path / SUMO_OUTPUT / episode.name).is_dir())

    def add(self, episode: Episode, outcome: Outcome) -> None:
        name = episode.name
        identity = {"episode": name, "scenario": self.manifest.scenario, **asdict(episode)}
        if isinstance(outcome, Failure):
            self.failures[name] = identity | asdict(outcome)
            write_atomic(self.path / FAILURES / f"{name}.json", json.dumps(self.failures[name], indent=1))
            return
        if outcome.sumo_output:
            partial, whole = (self.path / SUMO_OUTPUT / folder for folder in (f".{name}", name))
            for folder in (partial, whole):
                shutil.rmtree(folder, ignore_errors=True)
            for file, content in outcome.sumo_output.items():
                write_atomic(partial / Path(file).name, content)
            partial.rename(whole)
        # An episode that is run again only for SUMO's files keeps its row.
        if name not in self.rows:
            write_atomic(self.path / DETAILS / f"{name}.json.gz", outcome.details)
            write_atomic(self.path / RECORDS / f"{name}.json", json.dumps(identity | outcome.metrics))
            self.rows[name] = identity | outcome.metrics
        self._forget_failure(name)

    def _forget_failure(self, name: str) -> None:
        if self.failures.pop(name, None):
            (self.path / FAILURES / f"{name}.json").unlink(missing_ok=True)

    def write_tables(self, episodes: Iterable[Episode]) -> None:
        names = [episode.name for episode in episodes]
        rows = [self.rows[name] for name in names if name in self.rows]
        write_csv(self.path / "results.csv", result_columns(rows), rows)
        if failures := [self.failures[name] for name in names if name in self.failures]:
            write_csv(self.path / "failures.csv", FAILURE_COLUMNS, failures)
        else:
            (self.path / "failures.csv").unlink(missing_ok=True)


def _obstacle(path: Path, stored: Manifest | None, manifest: Manifest) -> str | None:
    if stored is not None:
        return conflict(stored, manifest, {row["policy"] for row in read_records(path / RECORDS).values()})
    foreign = [name for name in _OUTPUTS if (path / name).exists()]
    return f"holds {foreign[0]}, but no {MANIFEST} that says how it was made." if foreign else None


def default_folder(name: str, manifest: Manifest) -> Path:
    """The first of ``runs/NAME``, ``runs/NAME-2``, ... that this run can begin or continue in."""
    for number in count(1):
        path = Path("runs", name if number == 1 else f"{name}-{number}")
        try:
            if not path.is_file() and not _obstacle(path, read_stored(path / MANIFEST, Manifest), manifest):
                return path
        except InputError:
            if not path.is_dir():  # the trouble is with runs/ itself
                raise
    raise AssertionError
