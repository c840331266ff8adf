"""`srl plan` and `srl status`."""

import time
from collections import Counter, defaultdict
from pathlib import Path

from rich.console import Console
from rich.table import Table

from srl_pipeline.project.jobs import PRETRAINING
from srl_pipeline.project.project import Project
from srl_pipeline.project.store import Store
from srl_pipeline.runs.archive import Archive
from srl_pipeline.runs.estimate import Estimator
from srl_pipeline.runs.plan import Plan, Run
from srl_pipeline.sweep.display import duration, first_line
from srl_pipeline.sweep.sweep import failure_of, missing_jobs
from srlcore.runtime.files import listed

STATES = ("done", "running", "failed", "interrupted", "waiting")


def show_plan(plan: Plan, project: Project, add_to: Path | None = None) -> None:
    archive = Archive(add_to) if add_to else None
    lacking = archive.lacking(plan, project.root) if archive else plan
    jobs = missing_jobs(lacking.jobs("outcomes"), project.store)
    estimator = Estimator(project.store, archive.timings() if archive else ())
    due = estimator.seconds(jobs)
    cells: dict[str, list[Run]] = defaultdict(list)
    for run in plan.runs:
        cells[run.cell_label].append(run)
    table = _table("cell", "seeds", "to do", "core time")
    for name, runs in cells.items():
        costs = [sum(due.get(job.key, 0.0) for job in run.own_jobs()) for run in runs]
        count = sum(run.job.key in due for run in runs)
        table.add_row(name, str(len(runs)), str(count), duration(sum(costs)) if count else "")
    shared = [job for job in jobs if job.kind in PRETRAINING]
    if shared:
        table.add_row(
            "steady states and pretraining", "", str(len(shared)), duration(sum(due[job.key] for job in shared))
        )
    _show(table)
    print(
        f"Profile {plan.profile}: {sum(run.job.key in due for run in plan.runs)} of {len(plan.runs)} runs to do, "
        f"roughly {duration(sum(due.values()))} on one core."
    )
    if jobs:
        share = sum(due[job.key] for job in jobs if estimator.has_measured(job)) / sum(due.values())
        print(f"Similar runs that are done back {share:.0%} of this estimate.")


def show_status(plan: Plan, store: Store) -> None:
    running, due = store.running(), {job.key for job in missing_jobs(plan.jobs("outcomes"), store)}
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    details = []
    for run in plan.runs:
        state, detail = _state(run, store, running, due)
        counts[run.study][state] += 1
        details += [f"{run.label}: {state}, {detail}"] if detail else []
    table = _table("study", *STATES)
    for study, count in counts.items():
        table.add_row(study, *(str(count[state]) for state in STATES))
    _show(table)
    done = sum(count["done"] for count in counts.values())
    print(*details, f"Profile {plan.profile}: {done} of {len(plan.runs)} runs done.", sep="\n")


def show_stored(store: Store) -> None:
    """Runs outlive the settings and the code that made them, and this is how to find them again."""
    solutions = [(record, Path("solutions", record["key"], "solution")) for record in store.records("solutions")]
    outcomes = [record for record in store.records("outcomes") if "experiment" in record["settings"]]
    for record, folder in solutions + [(record, Path("outcomes", record["key"])) for record in outcomes]:
        made = time.strftime("%Y-%m-%d %H:%M", time.localtime(record["started"]))
        print(f"{listed([store.root / folder])}  {made}  srlcore {record['code_version']}  {record['label']}")
    print(f"{len(solutions) + len(outcomes)} runs are stored.")


def _state(run: Run, store: Store, running: dict[str, str], due: set[str]) -> tuple[str, str]:
    jobs = run.own_jobs()
    if not any(job.key in due for job in jobs):
        return "done", ""
    if progress := next((running[job.key] for job in jobs if job.key in running), None):
        return "running", progress
    if (reason := failure_of(run.job, store)) is not None:
        return "failed", first_line(reason)
    return ("interrupted", "will resume from its checkpoint") if store.has_checkpoint(jobs[0]) else ("waiting", "")


def _table(first: str, *numbers: str) -> Table:
    table = Table(box=None)
    table.add_column(first, overflow="fold")
    for name in numbers:
        table.add_column(name, justify="right")
    return table


def _show(table: Table) -> None:
    Console(markup=False, highlight=False, emoji=False).print(table)
