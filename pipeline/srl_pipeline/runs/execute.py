"""What a worker does for each kind of job."""

import contextlib
import io
import json
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

import srlcore
from srl_pipeline.project.jobs import Job, Result
from srl_pipeline.runs.estimate import ON_CORES, ON_GPU, timing
from srl_pipeline.runs.machine import describe_machine
from srlcore.analysis.concerns import REPEATED
from srlcore.equilibrium.grid_choice import at_least, refined, with_corners
from srlcore.results import catalog
from srlcore.results.solution import as_stored
from srlcore.runtime import valid_json
from srlcore.runtime.compiling import watching
from srlcore.runtime.csv_files import csv_bytes
from srlcore.runtime.devices import describe_device
from srlcore.runtime.errors import AccuracyWarning, InputError, SrlError
from srlcore.runtime.experiment import Outcome
from srlcore.runtime.files import read_files, write_files
from srlcore.solving.solver import train
from srlcore.solving.training import Request
from srlcore.storage import bundling
from srlcore.storage.formats import read_checkpoint, write_solution

ARRAYS = "arrays.npz"
Files = dict[str, bytes]


def execute(jobs: list[Job], needed: Files, requests: list[Request], gpu: bool = False) -> Iterator[Result | SrlError]:
    """Do one job, or several seeds of one lot side by side, given the files of the job that they need."""
    if jobs[0].kind != "solutions":
        with _observed() as own:
            result = _prepare_or_measure(jobs[0], needed)
        yield _stamped(jobs[0], result, own, gpu)
        return
    with _observed() as shared:
        trainings = train(_economy(jobs[0]), _method(jobs[0]), requests, _unpacked(needed))
    # A resumed run counts its earlier stretches too, as far as the checkpoint.
    earlier = read_checkpoint(requests[0].resume).history[-1]["seconds"] if requests[0].resume else 0.0
    epochs = [training.history[-1]["seconds"] if training.history else 0.0 for training in trainings]
    between_epochs = (shared.seconds + earlier - sum(epochs)) / len(jobs)
    for job, training, seconds in zip(jobs, trainings, epochs, strict=True):
        try:
            with _observed() as own:
                result = _saved(job, training.solution())
        except SrlError as error:
            yield error
        else:
            own.seconds += seconds + between_epochs
            own.compiling += shared.compiling / len(jobs)
            own.cautions[:0] = shared.cautions
            yield _stamped(job, result, own, gpu, is_whole=not earlier)


@dataclass
class Observed:
    seconds: float = 0.0
    compiling: float = 0.0  # seconds among those
    cautions: list[str] = field(default_factory=list)


@contextlib.contextmanager
def _observed() -> Iterator[Observed]:
    seen, clock = Observed(), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught, watching() as compilations:
        warnings.simplefilter("always", AccuracyWarning)
        warnings.filterwarnings("ignore", REPEATED)  # the run's training has recorded them
        yield seen
    seen.seconds, seen.compiling = time.perf_counter() - clock, compilations.seconds
    seen.cautions = [str(warning.message) for warning in caught if issubclass(warning.category, AccuracyWarning)]


def _stamped(job: Job, result: Result, seen: Observed, gpu: bool, is_whole: bool = True) -> Result:
    economy = job.settings.get("economy")  # its code and data stay out, as records go to DVC's cache and remotes
    brief = {"economy": {"name": economy["name"], "settings": economy["settings"]}} if economy else {}
    circumstances = {
        "label": job.label,
        "settings": job.settings | brief,
        "started": time.time() - seen.seconds,
        "wall_seconds": seen.seconds,
        "warnings": [] if job.settings.get("untrained") else list(dict.fromkeys(seen.cautions)),
        "device": describe_device(),
        "machine": describe_machine(),
    }
    if is_whole:
        devices = jax.local_device_count() if job.kind == "solutions" else 1
        work = devices * max(seen.seconds - seen.compiling, 0.0)
        circumstances[ON_GPU if gpu else ON_CORES] = timing(job, work, seen.compiling)
    return Result(circumstances | result.record, result.files)


def _prepare_or_measure(job: Job, needed: Files) -> Result:
    if job.kind == "steady_states":
        return _packed(refined(_economy(job))[1].arrays)
    if job.kind == "pretrained":
        steady = _unpacked(needed)
        return _packed(_method(job).pretrain(at_least(with_corners(_economy(job)), steady["wealth"]), steady))
    return _tabulated(_measure(job, needed) if job.needs else _experiment(job))


def claim(job: Job, result: Result) -> None:
    """The driver records that the solution which its worker made is this user's."""
    if job.kind == "solutions":
        bundling.claim(valid_json.loads(result.files["solution/solution.json"])["economy"], job.settings["economy"])


def _saved(job: Job, solution: srlcore.Solution) -> Result:
    economy = bundling.withheld(catalog.describe_economy(solution.economy), job.home)
    with tempfile.TemporaryDirectory() as folder:
        write_solution(Path(folder, "solution"), as_stored(solution, economy))
        return Result({"device": solution.summary["device"]}, read_files(Path(folder)))


def _measure(job: Job, needed: Files) -> Outcome:
    from srl_pipeline.runs.measure import measure

    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), needed)
        # The store may have been copied from someone else, so the code that runs is the job's.
        solution = srlcore.load(Path(folder, "solution"), economy=type(_economy(job)))
    return measure(solution, job.settings["tables"], job.settings["welfare_paths"])


def _experiment(job: Job) -> Outcome:
    described = job.settings["experiment"]
    return catalog.make_experiment(described["name"], described["settings"]).run(job.settings["seed"])


def _economy(job: Job) -> Any:
    return _restored(json.dumps(job.settings["economy"]))


@lru_cache(maxsize=16)
def _restored(description: str) -> Any:
    """One object for all seeds, as a user's economy is imported and tried when it is restored."""
    try:
        return catalog.restore_economy(json.loads(description))
    except InputError as error:
        raise InputError(f"On the worker, {error}") from None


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
    tables = {f"{name}.csv": csv_bytes(table) for name, table in outcome.tables.items()}
    return Result({"summary": summary}, tables)
