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

MAX_ATTEMPTS = 3  # the pool's, which cannot be imported without Ray
OWN = {"own": study(LONG, economy="own.py:Taxed")}


@pytest.fixture(scope="module")
def project(sandbox):
    project = sandbox()
    write_files(project.root, {"own.py": OWN_ECONOMY.encode(), **OWN_INPUTS})
    return project


@pytest.fixture(scope="module")
def cluster(project):
    project.environment |= {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    with short_temporary_folder() as folder:
        # Ray starts no worker from a Python whose path has a space, as a clone's may.
        Path(folder, "env").symlink_to(sys.prefix)
        python = Path(folder, "env", Path(sys.executable).relative_to(sys.prefix))
        command = [python, Path(__file__).with_name("two_nodes.py"), folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=folder, env=project.environment, **pipes) as cluster:
            project.environment["RAY_ADDRESS"] = cluster.stdout.readline().strip()
            yield cluster


def replace_node(cluster, gpus="declared"):
    print(gpus, file=cluster.stdin, flush=True)
    return cluster.stdout.readline().strip()


def preempt(project, cluster):
    """Take away the node of the sweep's one worker, and return the id of its replacement."""
    worker = project.worker()
    worker.suspend()  # or it might finish its run in the moment that it outlives its node
    replacement = replace_node(cluster)
    with contextlib.suppress(psutil.NoSuchProcess):
        worker.kill()
    return replacement


def test_a_sweep_shares_out_gpus_and_lost_nodes_use_up_no_attempts(project, cluster):
    project.configure(studies=OWN, resources={"gpus_per_run": 2, "checkpoint_seconds": 0.2})
    sweep = project.start("srl", "sweep", SRL_AUTOSCALING="nodes=1,cpus=2,gpus=2")
    project.await_checkpoint(sweep)
    replacement = preempt(project, cluster)
    for resumed in range(1, MAX_ATTEMPTS):  # each before its worker has compiled, so with no new checkpoint
        wait_until(lambda n=resumed: sweep.log.read_text().count("Resuming") >= n or sweep.poll() is not None)
        assert sweep.poll() is None, sweep.log.read_text()
        replacement = preempt(project, cluster)
    output = finish(sweep)
    assert output.count("Lost the worker") == output.count("Resuming") == MAX_ATTEMPTS
    workers = [record["worker"] for record in project.records("solutions").values()]
    assert workers == [{"node": replacement, "gpus": ["0", "1"]}]
    assert [status for _, status in project.mlflow_runs()] == ["FINISHED"] * 2


def refusal(project, resources, **environment):
    """What the first stage says, which has no MLflow to wait for."""
    project.configure(studies={"tiny": study()}, resources=resources)
    before = project.records("steady_states")
    output = project.run("srl", "stage", "steady_states", succeeds=False, **environment)
    assert project.records("steady_states") == before
    return output


def test_more_gpus_than_a_node_has_are_refused_or_awaited_for_a_while(project, cluster):
    assert "No node can give a run 1 CPUs and 3 GPUs" in refusal(project, {"gpus_per_run": 3})
    never = refusal(project, {"gpus_per_run": 3, "wait_seconds": 5}, SRL_AUTOSCALING="nodes=1,cpus=4,gpus=4")
    assert "The cluster gave no worker" in never


def test_a_wrong_token_is_turned_away(project, cluster):
    assert "token" in refusal(project, {}, RAY_AUTH_TOKEN="wrong")


def test_a_gpu_that_was_asked_for_and_cannot_be_used_stops_the_sweep(project, cluster):
    replace_node(cluster, "unusable")
    assert "its JAX fell back to the CPU" in refusal(project, {"gpus_per_run": 1})
    replace_node(cluster)
