"""Faults, inflicted for real on sweeps that must still end with the undisturbed results."""

import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from srl_pipeline.tracking.mlflow_store import ENVIRONMENT
from tests.pipeline.projects import DIVERGING, LONG, answers, finish, saved_arrays, study, wait_until

PARAMS = {"studies": {"long": study(LONG)}, "resources": {"checkpoint_seconds": 0.2}}
LOGGED = [("long (quick)", "FINISHED"), ("long seed=0", "FINISHED")]


@pytest.fixture(scope="module")
def undisturbed(sandbox):
    """The same run, with no checkpoints, beside one that diverges, while the MLflow server is down."""
    project = sandbox(studies={"wild": study(DIVERGING), **PARAMS["studies"]}, resources={"workers": 1})
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        project.server = f"http://127.0.0.1:{closed.getsockname()[1]}"
        project.output = project.run("srl", "sweep", succeeds=False, MLFLOW_TRACKING_URI=project.server)
    return project


def test_a_diverged_run_is_named_and_does_not_stop_the_other(undisturbed):
    assert "1 of 2 failed" in undisturbed.output
    assert "wild seed=0: Training diverged" in undisturbed.output
    assert list(undisturbed.records("outcomes")) == ["long seed=0"]
    status = undisturbed.run("srl", "status")
    assert "wild seed=0: failed" in status
    assert "1 of 2 runs done" in status


@pytest.mark.slow
def test_runs_that_an_mlflow_server_missed_are_logged_later_apart_from_a_colleagues(sandbox, undisturbed):
    colleague = sandbox(**PARAMS)
    shutil.copytree(undisturbed.root / "store", colleague.root / "store")
    assert "MLflow could not be written" in undisturbed.output
    home, port = undisturbed.root / "tracking", undisturbed.server.rpartition(":")[2]
    home.mkdir(exist_ok=True)
    options = ["--backend-store-uri", f"sqlite:///{home}/mlflow.db", "--port", port, "--workers", "1"]
    server = undisturbed.start(sys.executable, "-m", "mlflow", "server", *options, **ENVIRONMENT)
    try:
        wait_until(lambda: answers(f"{undisturbed.server}/health"))
        output = undisturbed.run("srl", "sweep", "long", MLFLOW_TRACKING_URI=undisturbed.server)
        assert undisturbed.mlflow_runs() == LOGGED
        colleague.run("srl", "sweep", MLFLOW_TRACKING_URI=undisturbed.server)
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()
    assert "0 now, 1 earlier" in output
    assert undisturbed.mlflow_runs() == sorted(2 * LOGGED)
    assert len(undisturbed.query("SELECT DISTINCT value FROM tags WHERE key = 'mlflow.parentRunId'")) == 2


def assert_no_strays(project):
    wait_until(lambda: not project.processes(), seconds=60)


def test_a_killed_worker_a_killed_driver_and_two_sweeps_at_once(sandbox, undisturbed):
    project = sandbox(**PARAMS)
    sweep = project.start("srl", "sweep")
    project.await_checkpoint(sweep)
    project.worker().kill()
    wait_until(lambda: "Resuming" in sweep.log.read_text() or sweep.poll() is not None)
    project.await_checkpoint(sweep)
    sweep.kill()
    assert "Lost the worker of long seed=0" in finish(sweep, succeeds=False)
    assert_no_strays(project)

    outputs = "".join(map(finish, [project.start("srl", "sweep"), project.start("srl", "sweep")]))
    assert outputs.count("Resuming long seed=0") == 1
    assert "Another sweep is using this project" in outputs
    assert "0 now, 1 earlier" in outputs
    assert saved_arrays(project) == saved_arrays(undisturbed)
    assert project.mlflow_runs() == LOGGED
    assert not project.checkpoints()
    assert_no_strays(project)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_during_dvc_repro(sandbox, undisturbed, stop):
    project = sandbox(**PARAMS)
    sweep = project.start("dvc", "repro", "sweep")
    project.await_checkpoint(sweep)
    os.killpg(sweep.pid, stop)
    assert "*** SIGTERM" not in finish(sweep, succeeds=False)
    assert_no_strays(project)
    assert "long seed=0: interrupted" in project.run("srl", "status")
    assert "Resuming" in project.run("dvc", "repro", "sweep")
    assert saved_arrays(project) == saved_arrays(undisturbed)
    assert project.mlflow_runs() == LOGGED


@pytest.mark.slow
def test_damaged_files_are_redone(sandbox, undisturbed):
    project = sandbox(**PARAMS)
    shutil.copytree(undisturbed.root / "store", project.root / "store")
    for path in [*project.root.glob("store/solutions/**/*.npz"), *project.root.glob("store/outcomes/*/history.csv")]:
        path.write_bytes(path.read_bytes()[:-9])
    assert project.run("srl", "sweep").count("is damaged") == 2
    assert len(list(project.root.glob("store/damaged/*"))) == 2
    assert saved_arrays(project) == saved_arrays(undisturbed)


@pytest.mark.slow
def test_a_full_disk(sandbox, undisturbed):
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("needs a mount namespace, for a small disk")
    project = sandbox(**PARAMS)
    script = """
        set -e
        mkdir store && mount -t tmpfs -o size=20m tmpfs store
        srl sweep & sweep=$!
        until [ -n "$(ls store/checkpoints 2>/dev/null)" ]; do kill -0 $sweep; sleep 0.05; done
        while kill -0 $sweep 2>/dev/null; do cat /dev/zero >>store/filler 2>/dev/null || sleep 0.01; done
        if wait $sweep; then exit 1; fi
        rm store/filler
        srl sweep
        cp -r store kept
    """
    output = project.run("unshare", "-rm", "bash", "-c", script)
    (project.root / "kept").replace(project.root / "store")
    assert "The disk is full" in output
    assert "Resuming" in output
    assert saved_arrays(project) == saved_arrays(undisturbed)
    assert project.mlflow_runs() == LOGGED
    assert_no_strays(project)
