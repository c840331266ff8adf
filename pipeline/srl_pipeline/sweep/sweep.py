"""Bringing the store up to date with a plan."""

import sys
from collections import defaultdict
from collections.abc import Callable

from srl_pipeline.project.jobs import PRETRAINING, Job
from srl_pipeline.project.params import Resources
from srl_pipeline.project.project import Project
from srl_pipeline.project.store import Store
from srl_pipeline.runs.aggregate import run_facts
from srl_pipeline.runs.plan import Plan, Run
from srl_pipeline.sweep.display import Display, first_line
from srl_pipeline.sweep.headlines import Headlines
from srl_pipeline.sweep.session import ray_session
from srl_pipeline.tracking.tracking import Tracker
from srlcore.runtime.errors import SrlError

MAX_NAMED_FAILURES = 20


def sweep(project: Project, plan: Plan, on_done: Callable[[Run], None] | None = None) -> None:
    """Do the runs that the store lacks, and log them in MLflow as they end. `on_done` sees the earlier ones too."""
    targets = plan.jobs("outcomes")
    headlines = Headlines(plan, project.store)
    with project.store.writing(), Tracker(project, plan) as tracker:
        jobs = missing_jobs(targets, project.store)
        due = {job.key for job in jobs}
        ending_with: dict[str | None, list[Run]] = defaultdict(list)  # by a run's last job that is due
        for run in plan.runs:
            waits_for = {job.kind: job.key for job in run.own_jobs() if job.key in due}
            ending_with[waits_for.get("outcomes") or waits_for.get("solutions")].append(run)
        hurry = plan.profile.lower() == "smoke"  # whose runs do little but compile

        def ended(runs: list[Run]) -> None:
            tracker.log_runs(runs)
            for run in runs:
                if on_done and all(project.store.load(job) for job in run.own_jobs()):
                    on_done(run)

        def job_ended(job: Job) -> None:
            ended(ending_with[job.key])
            for run in ending_with[job.key]:
                headlines.show(run)

        ended(ending_with[None])
        _work(jobs, project.store, plan.params.resources, job_ended, hurry)
    _require_done(targets, project.store)
    done_now = sum(run.job.key in due for run in plan.runs)
    print(f"All {len(plan.runs)} runs are done: {done_now} now, {len(plan.runs) - done_now} earlier.")
    if concerned := sum(bool(run_facts(run, project.store).concerns) for run in plan.runs):
        where = "Read them under Concerns in the report, or in MLflow (`srl ui`)."
        print(f"Warning: {concerned} of {len(plan.runs)} runs raised concerns. {where}", file=sys.stderr)


def complete(targets: list[Job], store: Store, resources: Resources) -> None:
    """Do those of these jobs that the store lacks."""
    with store.writing():
        _work(missing_jobs(targets, store), store, resources, lambda job: None)
    _require_done(targets, store)


def missing_jobs(targets: list[Job], store: Store) -> list[Job]:
    """What must run for the store to hold these jobs intact, each job after the one that it needs."""
    missing, seen = [], set()

    def visit(job: Job) -> None:
        if job.key in seen:
            return
        seen.add(job.key)
        intact = store.load(job) is not None
        if not intact and store.folder(job).exists():
            print(f"{store.folder(job)} ({job.label}) is damaged, and counts as not done.", file=sys.stderr)
        # A solution is a result in itself, which users load; pretraining matters only to the jobs that need it.
        if job.needs and (not intact or job.needs.kind == "solutions"):
            visit(job.needs)
        if not intact:
            missing.append(job)

    for job in targets:
        visit(job)
    return missing


def _work(
    jobs: list[Job], store: Store, resources: Resources, on_end: Callable[[Job], None], hurry: bool = False
) -> None:
    if not jobs:
        return
    for job in jobs:
        store.drop_failure(job)
    if resources.gpus_per_run == "auto" and all(job.kind in PRETRAINING for job in jobs):
        resources = resources.model_copy(update={"gpus_per_run": 0.0})  # these are all small
    with ray_session(resources), Display(jobs) as display:
        # This imports Ray, which reads its settings once, so the session must have made them.
        from srl_pipeline.sweep.pool import Pool

        Pool(jobs, store, resources, display, on_end, hurry).run()


def _require_done(targets: list[Job], store: Store) -> None:
    failed = [(job, reason) for job in targets if (reason := failure_of(job, store)) is not None]
    if failed:
        lines = [f"  {job.label}: {first_line(reason)}" for job, reason in failed[:MAX_NAMED_FAILURES]]
        raise SrlError(
            "\n".join([f"{len(failed)} of {len(targets)} failed, so nothing is aggregated:", *lines])
            + f"\nThe others are saved. `srl status` lists all, and {store.root / 'failures'} has the details."
        )


def failure_of(job: Job, store: Store) -> str | None:
    reason = store.failure(job)
    return reason if reason is not None and store.load(job) is None else None
