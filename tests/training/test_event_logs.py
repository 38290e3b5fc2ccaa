"""``--event-log``: the files in a run folder, and what the report takes from them."""

import pandas as pd
import pytest
from run_helpers import pamscod

import training

pytestmark = pytest.mark.usefixtures("warm_workers")

COMMAND = (
    "compare",
    "tiny",
    "--policy",
    "actuated",
    "--policy",
    "random",
    "--seeds",
    1,
    "--duration",
    200,
    "--jobs",
    1,
)


def test_logs_are_added_to_a_finished_run_and_the_report_shows_their_measures(tmp_path):
    options = ("--warmup", 0, "--demand", 1.5, "--out", tmp_path)
    assert pamscod(*COMMAND, *options, "--keep-sumo-output") == 0
    before = (tmp_path / "results.csv").read_bytes()
    assert "Arrivals on green" not in (tmp_path / "report.html").read_text("utf-8")

    assert pamscod(*COMMAND, *options, "--event-log") == 0
    assert (tmp_path / "results.csv").read_bytes() == before
    episode = "random_d1.5_p1.0_s0"
    files = {path.name for path in (tmp_path / "episodes" / episode).iterdir()}
    assert files >= {"events.csv", "detectors.csv", "tripinfo.xml"}
    own = pd.DataFrame(training.load_run(tmp_path).details(episode)["phases"])
    for name, part, whole in (
        ("arrivals-on-green", "arrivals_on_green", "arrivals"),
        ("split-failures", "split_failures", "splits"),
    ):
        table = pd.read_csv(tmp_path / f"tables/{name}.csv").query("policy == 'random'").reset_index()
        assert own[part].sum() > 0
        pd.testing.assert_series_equal(table["percent"], 100 * own[part] / own[whole], check_names=False)

    written_at = (tmp_path / "episodes" / episode / "events.csv").stat().st_mtime_ns
    assert pamscod(*COMMAND, *options) == 0
    assert (tmp_path / "episodes" / episode / "events.csv").stat().st_mtime_ns == written_at
    assert "Arrivals on green" in (tmp_path / "report.html").read_text("utf-8")
