"""``pamscod bench``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from training.cli import options

if TYPE_CHECKING:
    from training.benchmark.scores import Board

_SUMMARY_COLUMNS = 4
"""Policy, rank, score and interval: what is left of the leaderboard in a narrow terminal."""
_CAUSES_SHOWN = 10


def command(
    policy: options.Policies = None,
    suite: Annotated[str, Option(metavar="quick|full|resco", help="The tasks and seeds.")] = "quick",
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="POLICY.KEY=VALUE", help="Set a parameter. Repeatable.")
    ] = None,
    rerun_references: Annotated[
        bool, Option("--rerun-references", help="Run the built-in policies here too, in place of their references.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. A run in it is continued. Default: one in runs/.")
    ] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Local workers. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")] = None,
    hang_timeout: Annotated[
        float | None, Option(metavar="S", help="Give up an episode if one step takes so long. Default 300.")
    ] = None,
) -> None:
    """Rank a policy among the built-in ones on a fixed suite, without running those."""
    from training.benchmark.export import LEADERBOARD
    from training.benchmark.run import Request, policy_entries, run_bench
    from training.benchmark.suites import find_suite
    from training.cli.progress import watching
    from training.cli.terminal import say
    from training.experiments.session import RunOptions

    entries = policy_entries([options.policy_entry(text) for text in policy or ()])
    request = Request(find_suite(suite), entries, options.changes(assignments), rerun_references, hang_timeout)
    with watching() as listener:
        board = run_bench(request, RunOptions(options.typed_command(), out, jobs, scheduler, listener=listener))
    _print_board(board)
    say(f"\nLeaderboard: {board.results.folder / LEADERBOARD}, and as .md and .tex")
    say(f"Report: {board.results.folder / 'report.html'}")
    _exit_on_failures(board)


def _print_board(board: "Board") -> None:
    from rich.text import Text

    from training.benchmark import wording
    from training.benchmark.export import shown_tables
    from training.cli.tables import new_table
    from training.cli.terminal import console, plain, say

    terminal = console()
    for index, (shown, notes) in enumerate(shown_tables(board)):
        width = sum(max(map(len, [*name.split("-"), *shown[name]])) + 2 for name in shown)
        if index == 0 and width > terminal.width:  # or its numbers would be folded
            shown = shown.iloc[:, :_SUMMARY_COLUMNS]
        table = new_table(*(name.replace("-", "-\n") for name in shown))
        for line in shown.to_numpy():
            table.add_row(*(Text(plain(cell)) for cell in line), style="bold" if line[0] in board.subjects else None)
        terminal.print("", table, "", sep="\n")
        say("\n".join(notes))
    for subject in board.subjects:
        if subject in board.scores:
            say(f"\n{wording.standing(board, subject)}", "bold")
            say("\n".join(wording.verdicts(board, subject)))


def _exit_on_failures(board: "Board") -> None:
    from training.benchmark.runner import TASKS
    from training.cli.terminal import say

    failures = board.results.failures
    if (failures := failures[failures["policy"].isin(board.state.asked)]).empty:
        return
    causes = failures.groupby(["policy", "task", "cause"], sort=False).size().head(_CAUSES_SHOWN)
    lines = [f"{len(failures)} of the episodes failed:"]
    lines += [f"  {policy} on {task}, {count}x: {cause}" for (policy, task, cause), count in causes.items()]
    lines.append(
        f"All are in {board.results.folder / TASKS / '*' / 'failures.csv'}. The same command tries them again."
    )
    say("\n".join(lines), "red", stderr=True)
    raise Exit(1)
