"""The stages of dvc.yaml.

`plan` always runs, and writes what each later stage depends on: its resolved settings and a hash of its code. DVC
then reruns only those whose file changed, wherever srlcore is installed.
"""

import shutil
from collections.abc import Callable
from pathlib import Path

from pipeline.project.jobs import Kind
from pipeline.project.params import read_params
from pipeline.project.project import Project
from pipeline.project.store import read_entry
from pipeline.runs import sources
from pipeline.runs.aggregate import aggregate, describe_studies, write_curves, write_json, write_metrics
from pipeline.runs.plan import Plan, make_plan
from pipeline.sweep.sweep import complete, sweep
from pipeline.tracking.tracking import Tracker, tracking_state

PRETRAINING: tuple[Kind, ...] = ("steady_states", "pretrained")


def write_plan(project: Project) -> None:
    plan, folder = _plan(project), project.results / "plan"
    for kind in PRETRAINING:
        write_json(folder / f"{kind}.json", sorted(job.key for job in plan.jobs(kind)))
    write_json(folder / "runs.json", {run.label: run.job.key for run in plan.runs})
    chosen = {"profile": plan.profile, "only": plan.params.only, "max_seeds": plan.params.max_seeds}
    aggregating_code = sources.fingerprint("pipeline/runs/aggregate.py")
    write_json(folder / "studies.json", {**chosen, "studies": describe_studies(plan), "code": aggregating_code})
    write_json(folder / "report.json", {"code": sources.fingerprint("pipeline/report/")})
    write_json(folder / "tracking.json", tracking_state(project))


def pretrain(project: Project, kind: Kind) -> None:
    plan, out = _plan(project), project.results / kind
    _adopt_pretraining(project, plan)
    complete(plan.jobs(kind), project.store, plan.params.resources)
    _empty(out)
    write_json(out / "index.json", {job.key: job.label for job in plan.jobs(kind)})
    for job in plan.jobs(kind):
        shutil.copytree(project.store.folder(job), out / job.key)


def train(project: Project) -> None:
    plan = _plan(project)
    _adopt_pretraining(project, plan)
    sweep(project, plan)
    files = {run.label: (project.store.record(run.job) or {}).get("files") for run in plan.runs}
    write_json(project.results / "runs.json", {run.label: [run.job.key, files[run.label]] for run in plan.runs})


def tabulate(project: Project) -> None:
    plan = _plan(project)
    # DVC does not watch the store, so a run may have been deleted or damaged since the sweep.
    complete(plan.jobs("outcomes"), project.store, plan.params.resources)
    _empty(project.aggregated)
    aggregate(plan, project.store, project.aggregated)
    write_metrics(project.aggregated, project.reports / "metrics.json")
    _empty(project.results / "curves")
    write_curves(project.aggregated, project.results / "curves")


def draw(project: Project) -> None:
    from pipeline.report import draw_figures

    (project.reports / "figures").mkdir(parents=True, exist_ok=True)
    draw_figures(project.aggregated, project.reports)
    _empty(project.results / "images")  # `dvc plots` would also try to plot the PDF and CSV files beside them
    for image in project.reports.glob("figures/*.png"):
        shutil.copy(image, project.results / "images")


def report(project: Project) -> None:
    from pipeline.report import write_report

    (project.reports / "tables").mkdir(parents=True, exist_ok=True)
    write_report(project.aggregated, project.reports)


def track(project: Project) -> None:
    plan = _plan(project)
    with project.store.writing(), Tracker(project, plan) as tracker:
        tracker.log_runs(plan.runs)
        tracker.log_report(project.aggregated, project.reports)


STAGES: dict[str, Callable[[Project], None]] = {
    "plan": write_plan,
    "steady_states": lambda project: pretrain(project, "steady_states"),
    "pretrain": lambda project: pretrain(project, "pretrained"),
    "sweep": train,
    "aggregate": tabulate,
    "figures": draw,
    "report": report,
    "track": track,
}


def report_elsewhere(project: Project, plan: Plan, out: Path) -> None:
    """Aggregate, draw and report a finished sweep into a folder of the user's, leaving DVC's outputs alone."""
    from pipeline.report import draw_figures, write_report

    with project.store.writing(), Tracker(project, plan) as tracker:
        aggregated = project.store.root / "aggregated"
        _empty(aggregated)
        aggregate(plan, project.store, aggregated)
        draw_figures(aggregated, out)
        write_report(aggregated, out)
        tracker.log_report(aggregated, out)


def _plan(project: Project) -> Plan:
    return make_plan(read_params(project.params), project.root)


def _adopt_pretraining(project: Project, plan: Plan) -> None:
    """Take into the store what DVC restored from its cache or a remote."""
    with project.store.writing():
        for job in (job for kind in PRETRAINING for job in plan.jobs(kind)):
            if not project.store.load(job) and (restored := read_entry(project.results / job.kind / job.key)):
                project.store.save(job, restored)


def _empty(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
