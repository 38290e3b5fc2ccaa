import signal

import pandas as pd
import pytest
from run_helpers import PUPPET, SHORT_OPTIONS, Strings, pamscod, start_pamscod, untimed, wait_until

import training

EPISODES = ("--duration", 150, "--warmup", 10)
COMMAND = ("tune", "tiny", "--policy", PUPPET, "--seeds", 2, "--check-seeds", 6, *EPISODES)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "out"
    assert pamscod(*COMMAND, "--trials", 6, "--jobs", 2, "--out", folder) == 0
    return folder


def test_bad_defaults_are_beaten_and_compare_takes_the_winner(unbroken):
    run = training.load_run(unbroken)
    trials, study = pd.read_csv(unbroken / "trials.csv"), run.study
    assert trials["param_hold_s"][0] == 70
    assert study.verdict.startswith("The gain is real")
    assert (study.trials[study.best].seeds, study.check.seeds) == ([1000, 1001], list(range(1002, 1008)))
    with pytest.warns(UserWarning, match="used in training and tuning"):
        rows = training.compare("tiny", unbroken / "best.yaml", seeds=2, first_seed=1000, duration=150, warmup=10)
    assert set(rows["policy"]) == {"Puppet-tuned"}
    assert rows["person_delay_s"].mean() == pytest.approx(trials.query("state == 'complete'")["person_delay_s"].min())


def test_a_study_that_is_killed_fails_once_and_is_extended_ends_as_an_unbroken_one(tmp_path, unbroken, monkeypatch):
    strings, out = Strings(tmp_path, monkeypatch), tmp_path / "out"
    strings.trouble(5, "sleep")
    strings.trouble(6, "raise")
    process = start_pamscod(*COMMAND, "--trials", 4, "--jobs", 1, "--out", out)
    try:
        wait_until(lambda: len(strings.started) == 5 and len(list(out.glob("records/*.json"))) == 4)
    finally:
        process.send_signal(signal.SIGKILL)
        process.wait()
    assert pamscod(*COMMAND, "--trials", 4, "--jobs", 1, "--out", out) == 1
    assert "ZeroDivisionError" in pd.read_csv(out / "trials.csv").query("state == 'failed'")["note"].item()
    assert pamscod(*COMMAND, "--trials", 6, "--jobs", 1, "--out", out) == 0
    assert untimed(out) == untimed(unbroken)
    assert (out / "trials.csv").read_text() == (unbroken / "trials.csv").read_text()

    before = len(strings.started)
    assert pamscod(*COMMAND, "--trials", 2, "--out", out) == 0
    assert (len(strings.started), untimed(out)) == (before, untimed(unbroken))


def test_another_search_is_refused_in_the_same_folder(unbroken, capsys):
    assert pamscod(*COMMAND, "--search", "hold_s=10:20", "--out", unbroken) == 2
    assert "its results were made with search" in capsys.readouterr().err


def test_the_objective_function_gives_what_the_study_saw(unbroken):
    trials = training.load_run(unbroken).study.trials
    with training.objective("tiny", PUPPET, seeds=2, duration=150, warmup=10, jobs=1) as delay:
        assert delay.space == {"hold_s": {"low": 5, "high": 70, "log": False}}
        assert delay() == trials[0].values["person_delay_s"]
        complete = next(trial for trial in trials[1:] if trial.state == "complete")
        assert delay(complete.params) == complete.values["person_delay_s"]
        with pytest.raises(training.EpisodesFailed, match="ZeroDivisionError"):
            delay(trouble="raise")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "name the policy to tune"),
        ("--policy native", "no parameters to tune"),
        ("--policy random", "as in --search hold_s=LOW:HIGH"),
        ("--policy random --search hold_s", "declares no range"),
        ("--policy random --search hold=1:2", "did you mean 'hold_s'"),
        ("--policy random --search hold_s=0:9", "0.0 should be greater than or equal to 1"),
        ("--policy random --search hold_s=9:2", "should be below"),
        ("--policy actuated --search gap_out=lane,wrong", "'wrong' should be"),
        ("--policy actuated --objective person_delay", "did you mean 'person_delay_s'"),
        ("--policy actuated --objective stops,bus_delay_s,car_delay_s", "one metric, or two"),
        ("--policy actuated --objective stops,bus_delay_s --sampler cmaes", "CMA-ES takes one objective"),
        ("--policy actuated --constraint stops=3", "should read like"),
        ("--policy actuated --first-seed 999", "kept for evaluation"),
        ("--policy actuated --objective gap_mean --seeds 1", "gap_mean is empty in episode"),
    ],
)
def test_mistakes_are_exit_code_2(tmp_path, capsys, arguments, message):
    assert pamscod("tune", "tiny", *arguments.split(), *SHORT_OPTIONS, "--out", tmp_path) == 2
    assert message in capsys.readouterr().err
