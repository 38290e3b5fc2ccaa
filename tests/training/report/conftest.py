"""Real run folders, made once. Tests that change one take a copy."""

import pytest
import yaml
from report_helpers import ODD_POLICY, ODD_SIGNAL
from run_helpers import PUPPET, pamscod

from pamscod_env.scenario.load import bundled_path


@pytest.fixture(scope="session")
def comparison(tmp_path_factory):
    """Three policies that finish, one of them with an awkward name, and one that fails."""
    folder = tmp_path_factory.mktemp("comparison")
    corridor = bundled_path("tiny").read_text().replace("First", yaml.safe_dump([ODD_SIGNAL])[2:].strip())
    (folder / "corridor.yaml").write_text(corridor, encoding="utf-8")
    experiment = {
        "scenario": "corridor.yaml",
        "policies": [
            {"policy": "random", "label": ODD_POLICY, "params": {"hold_s": 30}},
            "actuated",
            "fixed",
            {"policy": PUPPET, "label": "broken", "params": {"trouble": "raise"}},
        ],
        "demand": [0.5, 1.0],
        "seeds": 2,
        "duration": 200,
        "warmup": 20,
    }
    (folder / "experiment.yaml").write_text(yaml.safe_dump(experiment))
    assert pamscod("compare", folder / "experiment.yaml", "--jobs", 1, "--out", folder / "run") == 1
    return folder / "run"


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    search = ("--trials", 5, "--objective", "car_delay_s,throughput_vph", "--seeds", 1, "--check-seeds", 2)
    episodes = ("--duration", 100, "--warmup", 10, "--jobs", 1)
    assert pamscod("tune", "tiny", "--policy", PUPPET, *search, *episodes, "--out", folder) == 0
    return folder
