"""A real Dask scheduler on loopback, with two worker processes."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from run_helpers import PUPPET_FILE, SHORT, SHORT_OPTIONS, Strings, has_ended, pamscod, untimed, wait_until

import training
from pamscod_env.scenario.load import bundled_path

distributed = pytest.importorskip("distributed")

MINE = """from pathlib import Path
from puppet import Puppet

class Mine(Puppet):
    data_files = ["decision.txt"]
    decision_s = int(Path(__file__).with_name("decision.txt").read_text())
"""


@pytest.fixture
def strings(tmp_path, monkeypatch):
    return Strings(tmp_path, monkeypatch)


@pytest.fixture
def cluster(tmp_path, strings):
    """The cluster, and a function that starts the workers in a folder with a ``training.py`` of its own."""
    workers = []
    (tmp_path / "node").mkdir()
    (tmp_path / "node/training.py").write_text("raise SystemExit('shadowed')")
    options = {"n_workers": 0, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as local:
        command = [Path(sys.executable).with_name("dask"), "worker", local.scheduler_address, "--nthreads", "1"]
        command += ["--no-nanny", "--no-dashboard", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]

        def start_workers():
            environment = os.environ | {"TMPDIR": str(tmp_path / "node")}
            workers.extend(subprocess.Popen(command, cwd=tmp_path / "node", env=environment) for _ in range(2))
            return workers

        try:
            yield local, start_workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_rows_equal_local_ones_with_no_shared_files_and_a_worker_killed(tmp_path, strings, cluster):
    local, start_workers = cluster
    home = tmp_path / "home"
    home.mkdir()
    shutil.copy(PUPPET_FILE, home)
    shutil.copy(bundled_path("tiny"), home / "street.yaml")
    (home / "mine.py").write_text(MINE)
    (home / "decision.txt").write_text("3")
    policy, address = f"{home}/mine.py:Mine", local.scheduler_address
    training.compare(home / "street.yaml", policy, seeds=6, jobs=1, out=tmp_path / "local", **SHORT)
    study = {"trials": 3, "seeds": 1, "check_seeds": 2, **SHORT}
    local_trials = training.tune("tiny", "actuated", jobs=1, **study)

    strings.trouble(8, "sleep")
    arguments = ("--policy", policy, "--seeds", 6, *SHORT_OPTIONS, "--keep-sumo-output", "--out", tmp_path / "dask")
    thread = ThreadPoolExecutor(1)
    code = thread.submit(pamscod, "compare", home / "street.yaml", *arguments, "--scheduler", address)
    wait_until(lambda: len(local.scheduler.tasks) == 6 or code.done())
    shutil.rmtree(home)
    workers = start_workers()
    wait_until(lambda: len(strings.started) >= 8 or code.done())
    episode, victim = strings.started[7]
    next(worker for worker in workers if worker.pid == victim).send_signal(signal.SIGKILL)

    assert code.result(300) == 0
    assert untimed(tmp_path / "dask") == untimed(tmp_path / "local")
    assert len(list(tmp_path.glob("dask/episodes/*/tripinfo.xml"))) == 6
    wait_until(lambda: has_ended(episode))
    assert training.tune("tiny", "actuated", scheduler=address, **study).equals(local_trials)


def test_losing_the_scheduler_stops_the_command(tmp_path, cluster, capsys):
    local, _ = cluster
    arguments = ("--policy", "random", "--seeds", 2, "--out", tmp_path / "out", "--scheduler", local.scheduler_address)
    code = ThreadPoolExecutor(1).submit(pamscod, "compare", "tiny", *arguments)
    wait_until(lambda: len(local.scheduler.tasks) == 2 or code.done())
    local.close()
    assert code.result(300) == 1
    shown = capsys.readouterr().err
    assert "has no workers yet" in shown
    assert "the same command goes on from there" in shown


def test_an_address_with_no_scheduler_is_a_mistake(tmp_path, capsys):
    import dask

    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert pamscod("compare", "tiny", "--policy", "random", "--out", tmp_path, "--scheduler", address) == 2
    assert "no Dask scheduler answers there" in capsys.readouterr().err
