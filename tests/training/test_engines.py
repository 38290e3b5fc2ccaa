"""The commands on the fast engine, and fidelity."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from run_helpers import SHORT, SHORT_OPTIONS, pamscod

import training
from pamscod_env import InputError
from policies import make_policy
from training.episode import run_episode
from training.experiments.fidelity import side_by_side, verdict

pytestmark = pytest.mark.usefixtures("warm_workers")

FIXTURES = Path(__file__).parents[1] / "fixtures"
ONE = ("--seeds", 1, "--jobs", 1, *SHORT_OPTIONS)


def test_a_fast_run_says_so_everywhere_and_its_folder_takes_no_other_engine(tmp_path, capsys):
    command = ("compare", "tiny", "--policy", "actuated", *ONE, "--out", tmp_path)
    assert pamscod(*command, "--engine", "fast") == 0
    assert "screening result" in " ".join(capsys.readouterr().out.split())
    assert "screening result" in (tmp_path / "report.html").read_text(encoding="utf-8")
    row = pd.read_csv(tmp_path / "results.csv").iloc[0]
    alone = run_episode(make_policy("actuated"), "tiny", 0, engine="fast", **SHORT).metrics
    assert (row["engine"], row["vehicle_delay_s"]) == ("fast", alone["vehicle_delay_s"])
    assert pamscod(*command) == 2
    assert "made with engine fast, not sumo" in capsys.readouterr().err


def test_rows_from_before_there_were_two_engines_are_sumos(tmp_path):
    run = training.load_run(shutil.copytree(FIXTURES / "comparison-v1", tmp_path / "old"))
    assert (run.rows["engine"].tolist(), run.manifest.settings["engine"], run.screening_caution) == (
        ["sumo"],
        "sumo",
        None,
    )


@pytest.mark.parametrize("asked", [{"policies": "native"}, {"teleport_s": 60}, {"keep_sumo_output": True}], ids=str)
def test_a_refusal_comes_before_any_folder(tmp_path, asked):
    with pytest.raises(InputError, match="fast engine does not model"):
        training.compare("tiny", **{"policies": "actuated"} | asked, engine="fast", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_study_searches_on_it_and_leaves_the_verdict_to_sumo(tmp_path):
    options = ("--policy", "actuated", "--trials", 3, "--check-seeds", 2, "--engine", "fast")
    assert pamscod("tune", "tiny", *options, *ONE, "--out", tmp_path) == 0
    assert set(pd.read_csv(tmp_path / "results.csv")["engine"]) == {"fast", "sumo"}
    assert "rerun in SUMO" in (tmp_path / "best.yaml").read_text(encoding="utf-8")
    assert "screening result" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_training_learns_on_it_and_validates_in_sumo(tmp_path):
    settings = {"steps": 200, "episode_s": 60, "random_corridors": 0, "validation": SHORT}
    for engine in ("sumo", "fast"):
        training.train("tiny", out=tmp_path / engine, engine=engine, **settings)
    sumo, fast = (json.loads((tmp_path / engine / "training.json").read_text()) for engine in ("sumo", "fast"))
    assert fast["actuated"] == sumo["actuated"]
    assert (tmp_path / "fast/policy.npz").read_bytes() != (tmp_path / "sumo/policy.npz").read_bytes()
    with pytest.raises(InputError, match="another engine"):
        training.train("tiny", out=tmp_path / "fast", **settings)


def test_fidelity_sets_the_engines_side_by_side(tmp_path, capsys):
    policies = ("--policy", "actuated", "--policy", "random")
    assert pamscod("fidelity", "tiny", *policies, "--seeds", 2, "--duration", 200, "--jobs", 1, "--out", tmp_path) == 0
    assert "The ranking holds" in capsys.readouterr().out
    line = pd.read_csv(tmp_path / "fidelity.csv").set_index(["policy", "metric"]).loc["random", "stops"]
    sumo, fast = (
        training.load_results(tmp_path / e).query("policy == 'random'")["stops"].mean() for e in ("sumo", "fast")
    )
    assert (line["sumo"], line["fast"], line["error"]) == pytest.approx((sumo, fast, fast / sumo - 1))


def rows(**delays_s):
    same = {"demand": 1.0, "penetration": 1.0, "bus_delay_s": float("nan"), "throughput_vph": 100, "stops": 0.0}
    return pd.DataFrame(
        {"policy": policy, "seed": seed, "vehicle_delay_s": delay_s + seed, **same}
        for policy, delay_s in delays_s.items()
        for seed in (-1, 1)
    )


def test_fidelity_compares_pedestrian_delay_only_where_there_is_any():
    def errors(sumo_s, fast_s):
        sumo, fast = (rows(a=10).assign(pedestrian_delay_s=delay_s) for delay_s in (sumo_s, fast_s))
        return side_by_side(sumo, fast).set_index("metric")["error"]

    assert errors(40.0, 44.0)["pedestrian_delay_s"] == pytest.approx(0.1)
    assert "pedestrian_delay_s" not in errors(float("nan"), float("nan"))


@pytest.mark.parametrize(
    ("fast", "expected"),
    [
        ({"a": 21, "b": 20.5, "c": 30}, ["+5.0%, for a", "holds for every pair", "(2)", "fit for screening, tuning"]),
        ({"a": 20, "b": 21, "c": 25.5}, ["-15.0%, for c", "fit for rough screening"]),
        ({"a": 20, "b": 25, "c": 24.9}, ["swaps b and c at demand 1", "Do not rely"]),
        ({"a": 30, "b": 31, "c": 45}, ["+50.0%", "holds for every pair", "Do not rely"]),
    ],
)
def test_the_verdict_follows_the_errors_and_the_ranking(fast, expected):
    text = " ".join(verdict(side_by_side(rows(a=20, b=21, c=30), rows(**fast))))
    assert [part for part in expected if part not in text] == []
