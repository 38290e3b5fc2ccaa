"""One benchmark, from the policies that the user named to the files in its folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from pamscod_env.files import write_atomic
from policies.loading import resolve_policy
from training.benchmark.entrants import Field
from training.benchmark.export import LEADERBOARD, TABLES, write_tables
from training.benchmark.references import References, read_references, software
from training.benchmark.runner import TASKS, LoadedTask, Runner, Slot, load_tasks, open_runner
from training.benchmark.scores import Board
from training.benchmark.state import STATE, Repeat, State, load_results
from training.benchmark.suites import YARDSTICK, Suite, rivals
from training.benchmark.wording import failed_repeat
from training.experiments.config import ComparisonConfig, PolicyEntry, read_experiment
from training.experiments.inputs import Changes
from training.experiments.session import Listener, RunOptions
from training.storage.folder import FolderTakenError, refuse
from training.storage.formats import MANIFEST, read_stored
from training.storage.lock import locked
from training.storage.own_files import REPORT, REPORT_FILES, OwnFiles
from training.storage.tables import RESULTS


@dataclass(frozen=True)
class Request:
    suite: Suite
    policies: Sequence[PolicyEntry]
    changes: Changes = field(default_factory=dict)
    rerun_references: bool = False
    hang_timeout_s: float | None = None


def policy_entries(policies: Any) -> list[PolicyEntry]:
    """From what ``compare`` takes as its policies, with the same errors. Here there may be none."""
    if policies is None or policies in ([], ()):
        return []
    return read_experiment(ComparisonConfig, "speedway", {"policies": policies}).config.policies


def run_bench(request: Request, options: RunOptions) -> Board:
    """Run what the folder lacks, write its tables and its report, and return its scores."""
    suite, warn = request.suite, options.listener.warn
    tasks = load_tasks(suite.tasks, request.hang_timeout_s)
    references = _references_for(suite, tasks)
    entered = Field(suite)
    entered.add_subjects(request.policies, request.changes, tasks, warn)
    entered.add_rivals(references, request.rerun_references, warn)
    state = State(
        commands=[options.command],
        made_with=software(),
        suite=suite,
        rivals=rivals(),
        entrants=entered.entrants,
        references=references,
    )
    for number in count(1):
        folder = options.out or Path("runs", f"bench-{suite.name}" + f"-{number}" * (number > 1))
        try:
            return _run_in(folder.expanduser(), state, entered, tasks, options)
        except FolderTakenError:
            if options.out:
                raise
    raise AssertionError


def _references_for(suite: Suite, tasks: Mapping[str, LoadedTask]) -> dict[str, References]:
    fingerprints = {name: loaded.fingerprint for name, loaded in tasks.items()}
    found = (own.within(fingerprints, suite.seeds) for name in rivals() if (own := read_references(name)))
    return {own.policy: own for own in found if own.episodes}


def _episode_to_repeat(state: State) -> Slot | None:
    """The first seed of the cheapest task that repeats: the yardstick's, if it has references."""
    by_cost = state.suite.repeatable
    shipped = [
        Slot(own.policy, episode.task, episode.seed)
        for own in state.references.values()
        for episode in own.episodes
        if episode.task in by_cost
    ]
    return min(shipped, key=lambda slot: (slot.policy != YARDSTICK, by_cost.index(slot.task), slot.seed), default=None)


def _obstacle(folder: Path, suite: Suite) -> str | None:
    stored = read_stored(folder / STATE, State)
    if stored is None:
        names = (MANIFEST, "training.json", LEADERBOARD, RESULTS, REPORT)
        foreign = [name for name in names if (folder / name).exists()] + [TASKS] * (folder / TASKS).is_file()
        return f"holds {foreign[0]}, but no {STATE} that says how it was made." if foreign else None
    is_part = set(stored.suite.task_names) <= set(suite.task_names)
    return None if is_part else f"holds the suite {stored.suite.title}, which is no part of {suite.title}."


def _run_in(folder: Path, state: State, entered: Field, tasks: Mapping[str, LoadedTask], options: RunOptions) -> Board:
    listener, specs, repeated = options.listener, dict(entered.specs), _episode_to_repeat(state)
    # Long episodes start first, so that no core is left idle at the end.
    slots = sorted(entered.slots, key=lambda slot: -entered.cost_s(slot))
    if repeated and repeated.policy not in specs:
        specs[repeated.policy] = resolve_policy(repeated.policy)
    state = state.model_copy(update={"asked": list(specs)})
    refuse(folder, _obstacle(folder, state.suite))  # before the lock, whose file would be the first change
    with locked(folder):
        files = OwnFiles(folder, listener.warn)
        with open_runner(folder, tasks, list(specs.values()), [*slots, *filter(None, [repeated])], options) as runner:
            listener.opened(folder)
            state = _continued(read_stored(folder / STATE, State), state, runner)
            # These are written at the end. If the command never gets there, they must not describe fewer episodes.
            files.remove(*TABLES, *REPORT_FILES)
            _store(folder, state)
            if repeated:
                state.repeat = _repeat(runner, repeated, state.references[repeated.policy], listener)
                _store(folder, state)
                if state.repeat and state.repeat.difference and not set(state.references) <= set(state.entrants):
                    listener.warn(failed_repeat(state, state.repeat))
            if slots:
                runner.run(slots, partial(listener.progress, "episodes"))
            _warn_of_changed_rivals(runner, state, listener)
        board = Board(load_results(folder))
        write_tables(board, files)
        if options.report:
            from training.report import try_report  # matplotlib is slow to import

            try_report(folder, listener.warn)
        return board


def _store(folder: Path, state: State) -> None:
    write_atomic(folder / STATE, state.model_dump_json() + "\n")


def _continued(old: State | None, new: State, runner: Runner) -> State:
    """The policies of earlier commands stay on the leaderboard, if any of their episodes finished."""
    if old is None:
        return new
    entrants = dict(new.entrants)
    for label, entrant in old.entrants.items():
        if runner.has_results(label):
            latest = entrants.get(label, entrant)
            entrants[label] = latest.model_copy(update={"is_subject": latest.is_subject or entrant.is_subject})
    commands = [command for command in old.commands if command not in new.commands] + new.commands
    return new.model_copy(update={"commands": commands, "entrants": entrants})


def _repeat(runner: Runner, slot: Slot, references: References, listener: Listener) -> Repeat | None:
    """None if the episode failed, which is reported like any other failure."""
    runner.run([slot], partial(listener.progress, "repeating a reference"))
    if (row := runner.row(slot)) is None:
        return None
    shipped = next(episode for episode in references.episodes if (episode.task, episode.seed) == (slot.task, slot.seed))
    return Repeat(policy=slot.policy, task=slot.task, seed=slot.seed, difference=shipped.difference(row))


def _warn_of_changed_rivals(runner: Runner, state: State, listener: Listener) -> None:
    """Where the platform repeats the references, a rival that does not has been changed since they were made."""
    if state.repeat is None or state.repeat.difference:
        return
    for policy in state.entrants.keys() & state.references.keys():
        episodes = [e for e in state.references[policy].episodes if e.task in state.suite.repeatable]
        pairs = ((e, runner.row(Slot(policy, e.task, e.seed))) for e in episodes)
        if any(row and shipped.difference(row) for shipped, row in pairs):
            listener.warn(f"{policy} does not repeat its shipped references, so it has changed since they were made")
