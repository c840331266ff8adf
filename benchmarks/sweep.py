"""The sweep's own costs: two workers against one, and the overhead and driver memory of many tiny runs."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.timing import row

SCALING = {"economy": "huggett", "set": {"method.tolerance": 0, "method.trajectories": 64}}
TINY = {
    "economy": "huggett",
    "set": {
        "economy": {"wealth_points": 10, "z_points": 3},
        "method": {"trajectories": 1, "epochs": 1, "horizon": 10},
    },
}


@dataclass(frozen=True)
class Sweep:
    seconds: float
    working_seconds: float  # spent inside jobs, on workers
    driver_megabytes: list[float]  # sampled while runs were ending


def run(tiny_runs: int = 1000, scaling_runs: int = 8, scaling_epochs: int = 200) -> list[dict[str, Any]]:
    study = {**SCALING, "seeds": scaling_runs, "sweep": {"method.epochs": [scaling_epochs]}}
    one, two = _sweep(study, workers=1), _sweep(study, workers=2)

    # With one worker, all the time that is not spent in a job is overhead: start-up, scheduling, storing and MLflow.
    tiny = _sweep({**TINY, "seeds": tiny_runs}, workers=1)
    overhead = (tiny.seconds - tiny.working_seconds) / tiny_runs
    memory = tiny.driver_megabytes
    growth = max(memory) / max(memory[: len(memory) // 4 + 1])
    return [
        row(f"{scaling_runs} runs on one worker", one.seconds, "s"),
        row(f"{scaling_runs} runs on two workers", two.seconds, "s"),
        row("two workers against one", one.seconds / two.seconds, "x", at_least=1.8),
        row(f"overhead a run, of {tiny_runs} tiny runs", overhead, "s", at_most=0.2),
        row("driver's peak memory", max(memory), "MB"),
        row("  against the first quarter's", growth, "x", at_most=1.1),
    ]


def _sweep(study: dict[str, Any], workers: int) -> Sweep:
    """Time `srl sweep` in an empty project, from its start to its exit."""
    params = {"studies": {"benchmark": study}, "resources": {"workers": workers, "gpus_per_run": 0}}
    local = {name: value for name, value in os.environ.items() if name not in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI")}
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        Path(folder, "params.yaml").write_text(json.dumps(params))
        local["SRL_CACHE"] = str(Path(folder, "cache"))
        started, memory = time.perf_counter(), []
        driver = psutil.Popen(
            [sys.executable, "-m", "srl_pipeline.commands.cli", "sweep"], cwd=folder, env=local, stdout=log, stderr=log
        )
        while driver.poll() is None:
            with contextlib.suppress(psutil.Error):
                if Path(folder, "tracking", "mlflow.db").exists():
                    memory.append(driver.memory_info().rss / 1e6)
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        if driver.returncode:
            raise subprocess.SubprocessError(f"srl sweep failed:\n{Path(log.name).read_text()}")
        records = Path(folder).glob("store/*/*/record.json")
        return Sweep(seconds, sum(json.loads(path.read_bytes())["wall_seconds"] for path in records), memory)
