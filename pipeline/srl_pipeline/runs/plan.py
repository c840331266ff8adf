"""The runs of a sweep and the jobs behind them, each keyed by its resolved settings and its code."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from srl_pipeline.project.jobs import Job, Kind, digest
from srl_pipeline.project.params import Params
from srl_pipeline.runs import sources
from srl_pipeline.runs.studies import Cell, Study, known_name, resolve_studies
from srlcore.results import catalog
from srlcore.storage.description import essence

# Rough core-seconds of the jobs that give no estimate of their own.
STEADY_STATE_COST, PRETRAINING_COST, MEASURING_COST = 0.4, 0.2, 0.3
WELFARE_PATH_COST = 0.06
TABLE_COSTS = {"by_shock": 1.2, "responses": 6.0}  # beyond that, for each shock
LENGTHS = ("epochs", "horizon", "warm_up", "trajectories")
SHORT_COLUMNS = {"method.trajectories": "trajectories", "method.recipe": "recipe", "experiment.recipe": "recipe"}


@dataclass(frozen=True)
class Run:
    """One seed of one cell of a study. `job` makes its outcome; runs with equal settings share it."""

    study: str
    seed: int
    swept: dict[str, Any]
    parts: dict[str, Any]
    label: str
    job: Job

    @property
    def cell_label(self) -> str:
        return self.label.rpartition(" seed=")[0]

    def own_jobs(self) -> list[Job]:
        """Training and measuring, without the pretraining that other seeds share."""
        return [job for job in self.job.chain() if job.kind in ("solutions", "outcomes")]


@dataclass(frozen=True)
class Plan:
    params: Params
    profile: str
    studies: list[Study]
    runs: list[Run]

    def jobs(self, kind: Kind) -> list[Job]:
        return [job for job in distinct(job for run in self.runs for job in run.job.chain()) if job.kind == kind]


def make_plan(params: Params, root: Path) -> Plan:
    studies = resolve_studies(params, root)
    runs = [run for study in studies for cell in study.cells for run in _runs(study, cell)]
    return Plan(params, known_name(params.profile, params.profiles, "profile"), studies, runs)


def distinct(jobs: Iterable[Job]) -> list[Job]:
    first: dict[str, Job] = {}
    for job in jobs:
        first.setdefault(job.key, job)
    return list(first.values())


def column(key: str) -> str:
    """The name of a swept key in tables."""
    return SHORT_COLUMNS.get(key, key)


def named_settings(part: Any) -> dict[str, Any]:
    return {"name": part.name or type(part).__name__, "settings": part.settings()}


def _runs(study: Study, cell: Cell) -> list[Run]:
    prefix = " ".join([study.name, *(f"{column(key)}={value}" for key, value in cell.swept.items())])
    method = cell.parts.get("method")
    is_shared = (
        study.twin == "untrained" and method is not None and not method.has_random_start()
    )  # one start serves all seeds
    labels = [f"{prefix} seed={seed}" for seed in range(1 if is_shared else study.seeds)]
    jobs = _experiment_jobs(cell, labels) if "experiment" in cell.parts else _economy_jobs(study, cell, labels)
    if study.twin == "untrained":
        jobs = [_without_warnings(job) for job in jobs]
    return [
        Run(study.name, seed, cell.swept, cell.parts, f"{prefix} seed={seed}", jobs[0 if is_shared else seed])
        for seed in range(study.seeds)
    ]


def _without_warnings(job: Job) -> Job:
    """That an untrained policy is inaccurate is no news."""
    if job.kind not in ("solutions", "outcomes"):
        return job
    return replace(job, settings={**job.settings, "untrained": True}, needs=job.needs and _without_warnings(job.needs))


def _shape(*parts: Any, without: Collection[str] = ()) -> str:
    """What decides the programs that a run needs. Real numbers do not."""
    return digest(
        [
            # The name of a user's module depends on how many were loaded before it.
            [vars(type(part)).get("__source_identity__", type(part).__module__), type(part).__qualname__]
            + [item for item in part.settings().items() if not isinstance(item[1], float) and item[0] not in without]
            for part in parts
        ]
    )


def _experiment_jobs(cell: Cell, labels: list[str]) -> list[Job]:
    experiment = cell.parts["experiment"]
    settings, cost = {"experiment": named_settings(experiment)}, experiment.cost()
    key = digest(settings, sources.family_code(type(experiment).__module__))
    return [
        Job("outcomes", digest(key, seed), label, {**settings, "seed": seed}, cost, key, family=_shape(experiment))
        for seed, label in enumerate(labels)
    ]


def _economy_jobs(study: Study, cell: Cell, labels: list[str]) -> list[Job]:
    economy, method = cell.parts["economy"], cell.parts["method"]
    settings = {"economy": catalog.describe_economy(economy), "method": named_settings(method)}
    keyed = settings | {"economy": essence(settings["economy"])}
    key, grids = digest(keyed["economy"], sources.steady_state_code()), _shape(economy)
    label = f"{named_settings(economy)['name']} steady state"
    start = Job("steady_states", key, label, settings, STEADY_STATE_COST, grids, family=grids)
    shape = _shape(economy, method, without=["horizon"])  # which follows from beta
    job = partial(Job, cell=shape, family=_shape(economy, method, without=LENGTHS))
    if (pretraining := method.pretraining_settings(economy)) is not None:
        key = digest(start.key, pretraining, sources.family_code(type(method).__module__))
        start = job("pretrained", key, f"{study.name} pretraining", settings, PRETRAINING_COST, needs=start)
    key, cost = digest(keyed, sources.solver_code(type(method).__module__)), method.cost(economy)
    train = partial(job, "solutions", cost=cost, needs=start, lot=key, batch=method.seeds_per_gpu(economy))
    tables, measuring_code = sorted(set(study.tables)), sources.measuring_code()
    measuring = MEASURING_COST + WELFARE_PATH_COST * study.welfare_paths
    measuring += len(economy.shock_chains) * sum(TABLE_COSTS.get(name, 0.0) for name in tables)
    measuring *= len(economy.choices) * (0.3 + 0.7 * math.prod(economy.cells) / 600)
    asked = {"tables": tables, "welfare_paths": study.welfare_paths}
    jobs = []
    for seed, label in enumerate(labels):
        solve = train(digest(key, seed), label, {**settings, "seed": seed})
        measured = digest(solve.key, asked, measuring_code)
        jobs.append(job("outcomes", measured, label, solve.settings | asked, measuring, needs=solve))
    return jobs
