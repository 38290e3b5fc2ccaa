"""Refitting Table 1."""

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from pamscod_env import InputError
from policies import make_policy
from policies.pamscod.regression import PAPER, QUANTITIES, load_coefficients
from training.cli.fit_platoons import command
from training.episode import run_episode
from training.platoon_fit import fit_samples


def invoke(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, ["tiny", *arguments], catch_exceptions=False)


def noisy_samples(coefficients):
    random, frames = np.random.default_rng(0), []
    for quantity in QUANTITIES:
        x1, x2 = random.uniform(0, 30, (2, 4000))
        b0, b1, b2 = getattr(coefficients, quantity)
        truth = b0 + b1 * x1 + b2 * x2 + random.normal(0, 2, 4000)
        frames.append(pd.DataFrame({"penetration": 0.5, "quantity": quantity, "x1": x1, "x2": x2, "truth": truth}))
    return frames


def test_the_bundled_coefficients_are_scored_at_the_same_penetration():
    scores = fit_samples(pd.concat(noisy_samples(load_coefficients("sumo").at(0.5))), [0.5]).scores
    assert scores.bundled_rmse.dropna().tolist() == pytest.approx([2] * 4, abs=0.1)
    assert scores.paper_rmse.max() > 3


def test_known_coefficients_and_noise_are_recovered():
    frames = noisy_samples(PAPER.rows[0])
    fit = fit_samples(pd.concat(frames), [0.5])
    assert fit.table.rows[0].lead[1:] == pytest.approx(PAPER.rows[0].lead[1:], abs=0.02)
    assert [*fit.scores.rmse, *fit.scores.paper_rmse] == pytest.approx([2] * 16, abs=0.1)
    assert fit.scores.r2[0] == pytest.approx(1 - 4 / frames[0].truth.var(), abs=0.01)


def test_the_command_writes_coefficients_that_the_policy_uses(tmp_path):
    result = invoke("--demand", "1.3", "--penetration", "0.3,1", "--duration", "400", "--out", str(tmp_path))
    assert "paper_rmse" in result.output
    rmse = pd.read_csv(tmp_path / "fit.csv").dropna().pivot(index="quantity", columns="penetration", values="rmse")
    assert (rmse[0.3] > rmse[1.0] + 0.5).all()
    path = str(tmp_path / "coefficients.json")
    assert load_coefficients(path).at(1).queue == pytest.approx((0, 0, 1), abs=1e-3), "every car is a probe"

    policies = [make_policy("pamscod", coefficients=source) for source in (path, "paper")]
    results = [run_episode(policy, "tiny", 1000, duration=150, warmup=0, penetration=0.3) for policy in policies]
    assert results[0].metrics["vehicle_delay_s"] != results[1].metrics["vehicle_delay_s"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--penetration", "0"], "penetration: should be above 0"),
        (["--demand", "high"], "--demand: should be numbers"),
        (["--demand", "0", "--duration", "20", "--warmup", "0"], "only 0 samples"),
    ],
)
def test_bad_options_are_named(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        invoke(*arguments, "--out", str(tmp_path))
