"""Sharing out GPUs and cores, on a real Ray whose GPUs are only declared."""

import json
import time

from tests.pipeline.projects import study, wait_until

# An economy whose module calls `before_epoch(epochs, done)`, with the run's cap and the epochs done on this worker.
RIGGED = """
import itertools, os, time
from pathlib import Path
from srlcore import SPG
from srlcore.economies import Huggett

class Rigged(Huggett):
    pass

def learner(self, economy, plain=SPG.learner):
    made, done = plain(self, economy), itertools.count()
    step = made.step_together

    def step_together(states):
        before_epoch(self.epochs, next(done))
        return step(states)

    object.__setattr__(made, "step_together", step_together)
    return made

SPG.learner = learner
"""
# The run of 3 epochs is thought to be the longest. It ends when the test says so.
MISJUDGED = """
SPG.cost = lambda self, economy: {3: 20_000, 100_000: 10_000}.get(self.epochs, 1)

def before_epoch(epochs, done):
    while epochs == 3 and not os.path.exists(os.environ["SIGNAL"]):
        time.sleep(0.05)
"""
# The first GPU to train breaks for good once a run has had time to leave a checkpoint. Its worker stays broken too.
FRAGILE = """
def before_epoch(epochs, done):
    broken, gpu = Path(os.environ["SIGNAL"]), os.environ["CUDA_VISIBLE_DEVICES"]
    if done == 2 and not broken.exists():
        claim = broken.with_name(f"claim {os.getpid()}")
        claim.write_text(gpu)
        try:
            os.link(claim, broken)  # both GPUs may get here at once
        except FileExistsError:
            pass
    if broken.exists() and broken.read_text() == gpu:
        share = os.environ.get("XLA_CLIENT_MEM_FRACTION"), os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"]
        raise RuntimeError(f"CUDA_ERROR_ILLEGAL_ADDRESS with {share}")
    time.sleep(0 if broken.exists() or done or epochs != 3 else 4)
"""


def rigged(sandbox, source, studies, **resources):
    project = sandbox(studies=studies, resources={"checkpoint_seconds": 0, **resources})
    (project.root / "rigged.py").write_text(RIGGED + source)
    project.signal = project.root.parent / "signal"
    project.environment["SIGNAL"] = str(project.signal)
    return project


def lasting(epochs, **keys):
    return study({"method.epochs": epochs}, economy="rigged.py:Rigged", **keys)


def declared(gpus, cpus=2):
    return {"RAY_OVERRIDE_RESOURCES": json.dumps({"GPU": gpus, "CPU": cpus}), "SRL_LOGICAL_GPUS": "1"}


def test_the_largest_run_gets_the_gpu_no_core_idles_and_the_timed_gpu_then_takes_over(sandbox):
    studies = {"largest": lasting(3), "large": lasting(100_000), "small": lasting(2)}
    project = rigged(sandbox, MISJUDGED, studies, checkpoint_seconds=0.2)
    sweep = project.start("srl", "sweep", **declared(1, cpus=3))
    project.await_records("solutions", 1, sweep)
    [checkpoint] = project.await_stored_checkpoints(sweep)
    assert checkpoint.devices[0].startswith("1 x cpu")
    project.signal.touch()
    wait_until(lambda: "Resuming large seed=0" in sweep.log.read_text() or sweep.poll() is not None)
    [checkpoint] = project.await_stored_checkpoints(sweep)
    sweep.terminate()
    sweep.wait()
    assert checkpoint.devices[1:] == ["1 x declared GPU"]
    assert sweep.log.read_text().count("Moving large seed=0 to an idle GPU") == 1
    small, largest = (project.records("solutions")[f"{name} seed=0"] for name in ("small", "largest"))
    assert small["device"].startswith("1 x cpu") and not small["worker"]["gpus"] and "gpu_timing" not in small
    assert largest["device"] == "1 x declared GPU" and "gpu_timing" in largest and "timing" not in largest


def test_a_sick_worker_is_retired_and_its_run_resumes_elsewhere_with_its_whole_time(sandbox):
    project = rigged(sandbox, FRAGILE, {"fragile": lasting(3, seeds=4)})
    began = time.time()
    output = project.run("srl", "sweep", **declared(2))
    assert "Retired the worker of fragile" in output and "Resuming fragile" in output
    assert output.count("Retired") <= 2 and " more (RuntimeError" in output  # each GPU took seeds side by side
    records = project.records("solutions")
    assert len(records) == 4
    for record in records.values():
        [gpu] = record["worker"]["gpus"]
        assert gpu != project.signal.read_text()
        summary = project.root / "store" / "solutions" / record["key"] / "solution" / "summary.json"
        assert json.loads(summary.read_bytes())["seconds"] <= record["wall_seconds"] < time.time() - began
    assert max(record["wall_seconds"] for record in records.values()) > 4


def test_a_run_that_fails_on_every_share_of_a_gpu_keeps_its_checkpoint_for_the_next_sweep(sandbox):
    studies = {"fragile": lasting(4)}
    project = rigged(sandbox, FRAGILE, studies, gpus_per_run=0.5)
    output = project.run("srl", "sweep", succeeds=False, **declared(1))
    assert "failed on 3 workers" in output and "with ('0.425', 'false')" in output
    assert [record["worker"]["gpus"] for record in project.records("steady_states").values()] == [["0"]]

    project.configure(studies=studies)
    assert "Resuming" in project.run("srl", "sweep")
    assert project.records("solutions")["fragile seed=0"]["device"].startswith("1 x declared GPU and 1 x cpu")
