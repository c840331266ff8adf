"""A sweep on a two-node Ray cluster on this machine."""

import contextlib
import secrets
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from srl_pipeline.sweep.session import short_temporary_folder
from srlcore.runtime.files import write_files
from tests.pipeline.projects import LONG, OWN_ECONOMY, OWN_INPUTS, finish, study, wait_until


@contextlib.contextmanager
def two_nodes(project, **node_environment):
    project.environment |= {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    with short_temporary_folder() as folder:
        # Ray starts no worker from a Python whose path has a space, as a clone's may.
        Path(folder, "env").symlink_to(sys.prefix)
        python = Path(folder, "env", Path(sys.executable).relative_to(sys.prefix))
        command = [python, Path(__file__).with_name("two_nodes.py"), folder]
        environment = project.environment | node_environment
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as cluster:
            project.environment["RAY_ADDRESS"] = cluster.stdout.readline().strip()
            yield cluster


def preempt(project, cluster, sweep, at_once=False):
    """Take away the node of the sweep's one worker, and return the id of its replacement."""
    if not at_once:
        project.await_checkpoint(sweep)
    worker = project.worker()
    worker.suspend()  # or it might finish its run in the moment that it outlives its node
    print("kill", file=cluster.stdin, flush=True)
    replacement = cluster.stdout.readline().strip()
    with contextlib.suppress(psutil.NoSuchProcess):
        worker.kill()
    return replacement


@pytest.mark.slow
def test_a_sweep_shares_out_gpus_refuses_too_many_and_survives_the_loss_of_a_node(sandbox):
    studies = {"own": study(LONG, economy="own.py:Taxed")}
    project = sandbox(studies=studies, resources={"gpus_per_run": 3})
    write_files(project.root, {"own.py": OWN_ECONOMY.encode(), **OWN_INPUTS})
    with two_nodes(project, SRL_LOGICAL_GPUS="1") as cluster:
        assert "No node can give a run 1 CPUs and 3 GPUs" in project.run("srl", "sweep", succeeds=False)

        project.configure(studies=studies, resources={"gpus_per_run": 3, "wait_seconds": 5})
        never = project.run("srl", "sweep", succeeds=False, SRL_AUTOSCALING="nodes=1,cpus=4,gpus=4")
        assert "The cluster gave no worker" in never

        project.configure(studies=studies, resources={"gpus_per_run": 2, "checkpoint_seconds": 0.2})
        sweep = project.start("srl", "sweep", SRL_AUTOSCALING="nodes=1,cpus=2,gpus=2")
        replacement = preempt(project, cluster, sweep)
        output = finish(sweep)

    assert "Lost the worker" in output
    assert "Resuming" in output
    workers = [record["worker"] for record in project.records("solutions").values()]
    assert workers == [{"node": replacement, "gpus": ["0", "1"]}]
    assert [status for _, status in project.mlflow_runs()] == ["FINISHED"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("gpus", ["auto", 0.5])
def test_each_run_gets_one_gpu_by_default_or_a_share_of_one(sandbox, gpus):
    project = sandbox(studies={"tiny": study(seeds=2)}, resources={"gpus_per_run": gpus})
    with two_nodes(project, SRL_LOGICAL_GPUS="1"):
        project.run("srl", "sweep")
    assert [len(record["worker"]["gpus"]) for record in project.records("solutions").values()] == [1, 1]


@pytest.mark.slow
def test_a_gpu_that_was_asked_for_and_cannot_be_used_stops_the_sweep_and_a_wrong_token_is_turned_away(sandbox):
    project = sandbox(studies={"tiny": study()}, resources={"gpus_per_run": 1})
    with two_nodes(project, JAX_PLATFORMS="cpu"):
        assert "its JAX fell back to the CPU" in project.run("srl", "sweep", succeeds=False)
        assert "token" in project.run("srl", "sweep", succeeds=False, RAY_AUTH_TOKEN="wrong")
    assert not project.records("steady_states")


@pytest.mark.slow
def test_preempted_nodes_use_up_no_attempts(sandbox):
    project = sandbox(studies={"long": study(LONG)}, resources={"gpus_per_run": 2, "checkpoint_seconds": 0.2})
    with two_nodes(project, SRL_LOGICAL_GPUS="1") as cluster:
        sweep = project.start("srl", "sweep")
        preempt(project, cluster, sweep)
        for resumed in range(1, 5):  # each before its worker has compiled, so with no new checkpoint
            wait_until(lambda n=resumed: sweep.log.read_text().count("Resuming") >= n or sweep.poll() is not None)
            assert sweep.poll() is None, sweep.log.read_text()
            preempt(project, cluster, sweep, at_once=True)
        assert finish(sweep).count("Lost the worker") == 5
