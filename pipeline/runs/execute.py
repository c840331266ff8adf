"""What a worker does for each kind of job."""

import io
import json
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import srlcore
from pipeline.project.jobs import Job, Result
from pipeline.runs.machine import describe_machine
from srlcore import catalog
from srlcore.devices import describe_device
from srlcore.equilibrium.steady_state import steady_state
from srlcore.errors import AccuracyWarning, InputError
from srlcore.experiment import Outcome
from srlcore.files import read_files, write_files
from srlcore.portable.description import essence
from srlcore.storage import read_checkpoint

ARRAYS = "arrays.npz"
Files = dict[str, bytes]


def execute(job: Job, needed: Files, **training: Any) -> Result:
    """Do the job, given the files of the one that it needs. `training` is passed on to `srlcore.solve`."""
    actions: dict[str, Callable[[], Result]] = {
        "steady_states": lambda: _packed(steady_state(_economy(job)).arrays),
        "pretrained": lambda: _packed(_method(job).pretrain(_economy(job), _unpacked(needed))),
        "solutions": lambda: _solve(job, needed, training),
        "outcomes": lambda: _tabulated(_measure(job, needed) if job.needs else _experiment(job)),
    }
    started, clock = time.time(), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        result = actions[job.kind]()
    # A resumed run counts its earlier stretches too, as far as the checkpoint.
    earlier = read_checkpoint(training["resume"]).history[-1]["seconds"] if training.get("resume") else 0.0
    brief = {"economy": essence(job.settings["economy"])} if "economy" in job.settings else {}
    cautions = [str(warning.message) for warning in caught if issubclass(warning.category, AccuracyWarning)]
    circumstances = {
        "label": job.label,
        "settings": job.settings | brief,
        "started": started - earlier,
        "wall_seconds": earlier + time.perf_counter() - clock,
        "warnings": list(dict.fromkeys(cautions)),
        "device": describe_device(),
        "machine": describe_machine(),
    }
    return Result(circumstances | result.record, result.files)


def _solve(job: Job, needed: Files, training: dict[str, Any]) -> Result:
    solution = srlcore.solve(
        _economy(job), _method(job), job.settings["seed"], pretrained=_unpacked(needed), **training
    )
    with tempfile.TemporaryDirectory() as folder:
        solution.save(Path(folder, "solution"))
        return Result({"device": solution.summary["device"]}, read_files(Path(folder)))


def _measure(job: Job, needed: Files) -> Outcome:
    from pipeline.runs.measure import measure

    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), needed)
        return measure(srlcore.load(Path(folder, "solution")), job.settings["tables"])


def _experiment(job: Job) -> Outcome:
    described = job.settings["experiment"]
    return catalog.make_experiment(described["name"], described["settings"]).run(job.settings["seed"])


def _economy(job: Job) -> Any:
    return _restored(json.dumps(job.settings["economy"]))


@lru_cache(maxsize=16)
def _restored(description: str) -> Any:
    """One object for all seeds, as compiled programs are cached by the economy."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        try:
            return catalog.restore_economy(json.loads(description))
        except AccuracyWarning as change:  # the run's key would not describe what was trained
            raise InputError(f"On the worker, {change}") from None


def _method(job: Job) -> Any:
    return catalog.make_method(job.settings["method"]["name"], job.settings["method"]["settings"])


def _packed(arrays: Any) -> Result:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return Result({}, {ARRAYS: buffer.getvalue()})


def _unpacked(files: Files) -> dict[str, np.ndarray]:
    return dict(np.load(io.BytesIO(files[ARRAYS]), allow_pickle=False))


def _tabulated(outcome: Outcome) -> Result:
    summary = {name: np.asarray(value).item() for name, value in outcome.summary.items()}
    tables = {f"{name}.csv": table.to_csv(index=False).encode() for name, table in outcome.tables.items()}
    return Result({"summary": summary}, tables)
