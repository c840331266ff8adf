"""Sharing out GPUs and cores, on a real Ray whose GPUs are only declared."""

import json
import time

import pytest

from tests.pipeline.projects import LONG, study

# The first GPU to train breaks for good once a run has had time to leave a checkpoint. Its worker stays broken too.
FRAGILE = """
import os, time
from pathlib import Path
from srlcore.economies import Huggett
from srlcore.methods.structural.engine import Engine

class Fragile(Huggett):
    pass

def step(self, states, healthy=Engine.step_together):
    broken, gpu = Path(os.environ["BROKEN_GPU"]), os.environ["CUDA_VISIBLE_DEVICES"]
    if int(states[0].shared.epoch) == 2 and not broken.exists():
        broken.write_text(gpu)
    if broken.exists() and broken.read_text() == gpu:
        raise RuntimeError("INTERNAL: CUDA_ERROR_ILLEGAL_ADDRESS: an illegal memory access was encountered")
    time.sleep(0 if broken.exists() else 2)
    return healthy(self, states)

Engine.step_together = step
"""


def declared(gpus):
    return {"RAY_OVERRIDE_RESOURCES": json.dumps({"GPU": gpus, "CPU": 2}), "SRL_LOGICAL_GPUS": "1"}


@pytest.mark.slow
def test_a_large_run_gets_the_gpu_while_small_ones_use_the_other_core(sandbox):
    large = study({"method.epochs": 100_000, "method.tolerance": 0.0, "method.trajectories": 64})
    project = sandbox(studies={"large": large, "small": study(seeds=2)}, resources={"checkpoint_seconds": 0.2})
    sweep = project.start("srl", "sweep", **declared(1))
    project.await_records("outcomes", 2, sweep)
    [checkpoint] = project.await_stored_checkpoints(sweep)
    sweep.terminate()
    sweep.wait()
    assert checkpoint.devices == ["1 x declared GPU"]
    for record in project.records("solutions").values():
        assert record["device"].startswith("1 x cpu") and not record["worker"]["gpus"]


@pytest.mark.slow
def test_a_sick_worker_is_retired_and_its_run_resumes_elsewhere_with_its_whole_time(sandbox):
    fragile = study(economy="fragile.py:Fragile", seeds=4)
    project = sandbox(studies={"fragile": fragile}, resources={"gpus_per_run": 1, "checkpoint_seconds": 0})
    (project.root / "fragile.py").write_text(FRAGILE)
    began = time.time()
    output = project.run("srl", "sweep", BROKEN_GPU=str(broken := project.root / "broken"), **declared(2))
    assert "Retired the worker of fragile" in output and "Resuming fragile" in output
    assert output.count("Retired") <= 2 and " more (RuntimeError" in output  # each GPU took seeds side by side
    records = project.records("solutions")
    assert len(records) == 4 and all(record["worker"]["gpus"] != [broken.read_text()] for record in records.values())
    for record in records.values():
        summary = project.root / "store" / "solutions" / record["key"] / "solution" / "summary.json"
        assert json.loads(summary.read_bytes())["seconds"] <= record["wall_seconds"] < time.time() - began
    assert max(record["wall_seconds"] for record in records.values()) > 4


@pytest.mark.slow
def test_a_run_that_fails_everywhere_keeps_its_checkpoint_for_the_next_sweep(sandbox):
    fragile = study(LONG, economy="fragile.py:Fragile")
    project = sandbox(studies={"fragile": fragile}, resources={"gpus_per_run": 1, "checkpoint_seconds": 0})
    (project.root / "fragile.py").write_text(FRAGILE)
    project.environment["BROKEN_GPU"] = str(project.root / "broken")
    assert "failed on 3 workers" in project.run("srl", "sweep", succeeds=False, **declared(1))

    project.configure(studies={"fragile": fragile})
    assert "Resuming" in project.run("srl", "sweep")
    assert project.records("solutions")["fragile seed=0"]["device"].startswith("1 x declared GPU and 1 x cpu")
