"""``pamscod fit-platoons``: the paper's Table 1 and Fig. 3, from SUMO."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    scenario: Annotated[str, typer.Argument(help="A bundled name, a corridor YAML or a .sumocfg.")] = "speedway",
    demand: Annotated[str, typer.Option(metavar="X,X,...", help="One episode is run at each.")] = "0.5,1.0,1.2",
    penetration: Annotated[
        str | None, typer.Option(metavar="P,P,...", help="Rates to fit at.", show_default="0.1 to 1 in steps of 0.1")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Of the first episode, and of the thinning.")] = 1000,
    duration: Annotated[int, typer.Option(metavar="S", help="Sampled seconds in each episode.")] = 600,
    warmup: Annotated[int, typer.Option(metavar="S", help="Seconds before sampling starts.")] = 120,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For coefficients.json and fit.csv.")] = Path("platoon-fit"),
    force: Annotated[bool, typer.Option("--force", help="Replace files of those names that are your own.")] = False,
) -> None:
    """Fit PAMSCOD's platoon regressions to SUMO's ground truth, with R² and RMSE by penetration."""
    import shlex

    from pamscod_env import InputError
    from training.platoon_fit import PENETRATIONS, check_folder, fit_platoons

    def numbers(option: str, text: str) -> list[float]:
        try:
            return [float(word) for word in text.split(",")]
        except ValueError:
            raise InputError(f"--{option}: should be numbers with commas between them, not '{text}'") from None

    rates = PENETRATIONS if penetration is None else numbers("penetration", penetration)
    demands, out = numbers("demand", demand), out.expanduser()
    check_folder(out, force)
    fit = fit_platoons(scenario, demands=demands, penetrations=rates, seed=seed, duration=duration, warmup=warmup)
    fit.save(out, force)
    shown = fit.scores.assign(penetration=[f"{rate:g}" if rate > 0 else "all" for rate in fit.scores.penetration])
    shown = shown.sort_values("quantity", kind="stable")
    typer.echo(shown.to_string(index=False, float_format="{:.3f}".format, na_rep=""))
    setting = shlex.quote(f"pamscod.coefficients={out / 'coefficients.json'}")
    typer.echo(f"\nWrote {out}. To use these coefficients: pamscod compare --policy pamscod --set {setting}")
