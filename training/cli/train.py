"""``pamscod train``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    out: Annotated[Path, Option(metavar="DIR", help="The run folder. A run in it is continued.")],
    source: Annotated[
        str, Argument(metavar="[SCENARIO | CONFIG.yaml]", help="A scenario as for compare, or a training file.")
    ] = "speedway",
    algorithm: Annotated[str | None, Option(metavar="ppo|dqn|mplight", help="Default ppo.")] = None,
    engine: Annotated[
        str | None, Option(metavar="sumo|fast", help="To learn on; validation is in SUMO. Default sumo.")
    ] = None,
    sensing: Annotated[
        str | None, Option(metavar="S", help="ideal, v2x, phone, commercial or a sensing .yaml. Default ideal.")
    ] = None,
    pedestrians: Annotated[bool | None, Option("--pedestrians", help="Simulate the persons of a .sumocfg.")] = None,
    steps: Annotated[
        int | None,
        Option(metavar="N", help="Decisions, over all signals. Default 200,000 in SUMO, 2.4 million on fast."),
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="From 1000 up. Default 1000.")] = None,
    envs: Annotated[int | None, Option(metavar="N", help="Simulations side by side. Default 1 in SUMO.")] = None,
    imitate: Annotated[str | None, Option(metavar="P", help="Start by copying a policy, such as pamscod-rt.")] = None,
) -> None:
    """Train one network for all signals; 'pamscod compare --policy DIR' runs it."""
    from training.cli.progress import watching
    from training.cli.terminal import say
    from training.learning.start import start_training

    settings = {
        "algorithm": algorithm,
        "engine": engine,
        "sensing": sensing,
        "pedestrians": pedestrians,
        "steps": steps,
        "seed": seed,
        "envs": envs,
        "imitate": imitate,
    }
    with watching() as listener:
        run = start_training(source, settings, out, listener)
    best, out = run.curve[run.best], run.folder
    say(
        f"Best checkpoint: {best['steps']:,} steps, with {best['relative_delay']:.2f} times the person delay of "
        f"'actuated' on the validation episodes.\nCurve: {out / 'report.html'}\n"
        f"To judge it on other seeds: pamscod compare --policy actuated --policy {out}"
    )
