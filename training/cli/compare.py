"""``pamscod compare``."""

from typing import Annotated

from typer import Argument, Option

from training.cli import options


def command(
    source: Annotated[
        str,
        Argument(
            metavar="[SCENARIO | EXPERIMENT.yaml]",
            help="speedway, tiny, ingolstadt7, cologne3, a corridor .yaml, a .sumocfg, or an experiment file.",
        ),
    ] = "speedway",
    policy: Annotated[list[str] | None, Option(metavar="P", help=f"{options.POLICY_FORMS} Repeatable.")] = None,
    assignments: options.Set = None,
    baseline: Annotated[str | None, Option(metavar="P", help="Differences are from this. Default: the first.")] = None,
    demand: options.Demand = None,
    penetration: options.Penetration = None,
    seeds: options.Seeds = None,
    first_seed: options.FirstSeed = None,
    duration: options.Duration = None,
    warmup: options.Warmup = None,
    volume_sd: options.VolumeSd = None,
    teleport_s: options.Teleport = None,
    signals: options.Signals = None,
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    keep_sumo_output: options.KeepOutput = False,
    hang_timeout: options.HangTimeout = None,
) -> None:
    """Run policies on the same traffic, and show how they differ."""
    from training.cli.progress import exit_on_failures, watching
    from training.cli.tables import print_comparison
    from training.cli.terminal import say
    from training.experiments.comparison import run_comparison
    from training.experiments.config import ComparisonConfig, read_experiment
    from training.experiments.session import RunOptions

    overrides = {
        "policies": [options.policy_entry(text) for text in policy] if policy else None,
        "baseline": baseline,
        "demand": options.items(demand),
        "penetration": options.items(penetration),
        "seeds": seeds,
        "first_seed": first_seed,
        "duration": duration,
        "warmup": warmup,
        "volume_sd": volume_sd,
        "teleport_s": teleport_s,
        "signals": options.items(signals),
        "hang_timeout_s": hang_timeout,
    }
    experiment = read_experiment(ComparisonConfig, source, overrides)
    with watching() as listener:
        how = RunOptions(options.typed_command(), out, jobs, scheduler, keep_sumo_output, listener=listener)
        run = run_comparison(experiment, options.changes(assignments), how)
    print_comparison(run)
    say(f"\nResults: {run.folder / 'results.csv'}")
    say(f"Report: {run.folder / 'report.html'}")
    if experiment.file is None and seeds is None and duration is None:
        say("This was a short run. Add --seeds 10 for narrower intervals; only the new episodes are run.")
        say("For a full study, add: --seeds 10 --demand 0.5,1.0,1.2 --duration 3600 --warmup 600 --out runs/long")
    exit_on_failures(run)
