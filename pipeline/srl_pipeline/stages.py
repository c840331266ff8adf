"""The stages of dvc.yaml.

`plan` always runs, and writes what each later stage depends on: its resolved settings and a hash of its code. DVC
then reruns only those whose file changed, wherever srlcore is installed.
"""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from srl_pipeline.project.jobs import PRETRAINING, Kind
from srl_pipeline.project.outputs import ARCHIVED, REPORTS, extract_archive, output, write_archive, write_beside
from srl_pipeline.project.params import read_params
from srl_pipeline.project.project import Project
from srl_pipeline.project.stage_file import exposed_outputs
from srl_pipeline.project.store import read_entry
from srl_pipeline.project.template import PAPER_CLAIMS
from srl_pipeline.runs import sources
from srl_pipeline.runs.aggregate import aggregate, describe_studies, json_bytes, mean_summaries, write_curves
from srl_pipeline.runs.archive import Archive
from srl_pipeline.runs.plan import Plan, make_plan
from srl_pipeline.sweep.sweep import complete, missing_jobs, sweep
from srl_pipeline.tracking.tracking import Tracker, tracking_state
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import checksum, listed, read_files, write_files


def write_plan(project: Project) -> None:
    if exposed := exposed_outputs(project.root / "dvc.yaml"):
        raise InputError(
            f"dvc.yaml lets DVC delete any file of yours in {listed(map(Path, exposed))}. Run `srl init .`, which "
            "renews srl's stages there and keeps your own."
        )
    plan = _plan(project)
    chosen = {"profile": plan.profile, "only": plan.params.only, "max_seeds": plan.params.max_seeds}
    drawing = ("srl_pipeline/report/", "srlcore/plots/", "srl_pipeline/paper_studies.py", "srl_pipeline/timings.py")
    aggregating_code = sources.fingerprint("srl_pipeline/runs/aggregate.py", "srl_pipeline/timings.py")
    paper_claims = checksum(PAPER_CLAIMS.read_bytes().replace(b"\r\n", b"\n")) if PAPER_CLAIMS.is_file() else None
    parts = {
        **{str(kind): sorted(job.key for job in plan.jobs(kind)) for kind in PRETRAINING},
        "runs": {run.label: run.job.key for run in plan.runs},
        "studies": {**chosen, "studies": describe_studies(plan), "code": aggregating_code},
        "report": {"code": sources.fingerprint(*drawing), "paper_claims": paper_claims},
        "tracking": tracking_state(project),
    }
    output(project, "plan").write({f"plan/{name}.json": json_bytes(part) for name, part in parts.items()})


def pretrain(project: Project, kind: Kind) -> None:
    plan = _plan(project)
    _adopt_pretraining(project, plan)
    # Starting Ray takes longer than these jobs, so if it must start, it does those of both stages.
    if missing_jobs(plan.jobs(kind), project.store):
        complete([job for each in PRETRAINING for job in plan.jobs(each)], project.store, plan.params.resources)
    files = {f"{kind}/index.json": json_bytes({job.key: job.label for job in plan.jobs(kind)})}
    for job in plan.jobs(kind):
        files |= {f"{kind}/{job.key}/{name}": text for name, text in read_files(project.store.folder(job)).items()}
    write_archive(project, kind, files)


def train(project: Project) -> None:
    plan = _plan(project)
    _adopt_pretraining(project, plan)
    sweep(project, plan)
    runs = {run.label: [run.job.key, (project.store.record(run.job) or {}).get("files")] for run in plan.runs}
    write_archive(project, "runs", {"runs.json": json_bytes(runs)})


def tabulate(project: Project) -> None:
    plan = _plan(project)
    # DVC does not watch the store, so a run may have been deleted or damaged since the sweep.
    complete(plan.jobs("outcomes"), project.store, plan.params.resources)
    with _draft() as draft:
        aggregate(plan, project.store, draft / "aggregated")
        write_curves(draft / "aggregated", draft / "curves")
        write_archive(project, "aggregated", read_files(draft))
        write_beside(output(project, "metrics"), {"metrics.json": json_bytes(mean_summaries(draft / "aggregated"))})


def unpack_results(project: Project) -> None:
    for ledger in ARCHIVED:
        with _draft() as draft:
            if not extract_archive(project, ledger, draft):
                raise InputError(f"The archive {ledger}.zip is missing or damaged. Run `dvc repro` to make it again.")
            output(project, ledger).write(read_files(draft))
    (project.results / "curves").mkdir(exist_ok=True)


def draw(project: Project) -> None:
    figures = _draw(project, project.aggregated, project.reports)
    # `dvc plots` would also try to plot the PDF and CSV files beside them.
    images = {f"images/{Path(name).name}": image for name, image in figures.items() if name.endswith(".png")}
    output(project, "images").write(images)
    (project.results / "images").mkdir(exist_ok=True)


def report(project: Project) -> None:
    _report(project, project.aggregated, project.reports)


def track(project: Project) -> None:
    plan = _plan(project)
    with project.store.writing(), _draft() as draft, Tracker(project, plan) as tracker:
        tracker.log_runs(plan.runs)
        write_files(draft, output(project, "aggregated").read())
        tracker.log_report(draft / "aggregated", _copy_of_report(project, project.reports, draft))


STAGES: dict[str, Callable[[Project], None]] = {
    "plan": write_plan,
    "steady_states": lambda project: pretrain(project, "steady_states"),
    "pretrain": lambda project: pretrain(project, "pretrained"),
    "sweep": train,
    "aggregate": tabulate,
    "unpack_results": unpack_results,
    "figures": draw,
    "report": report,
    "track": track,
}


def report_elsewhere(project: Project, plan: Plan, out: Path) -> None:
    """Sweep, and report on those runs in a folder of the user's, leaving DVC's outputs alone."""
    if Archive(out).studies:
        raise InputError(f"{listed([out])} is a lasting report. Add to it with --add-to, or choose another folder.")
    out.mkdir(parents=True, exist_ok=True)
    sweep(project, plan)
    with project.store.writing(), _draft() as draft, Tracker(project, plan) as tracker:
        aggregate(plan, project.store, aggregated := draft / "aggregated")
        _draw(project, aggregated, out)
        _report(project, aggregated, out)
        tracker.log_report(aggregated, _copy_of_report(project, out, draft))


def add_to_report(project: Project, plan: Plan, out: Path) -> None:
    """Do the runs that a lasting report lacks, keep each one's tables there as it ends, and redraw it."""
    archive = Archive(out)
    lacking = archive.lacking(plan, project.root)
    print(f"{listed([out])} has {len(plan.runs) - len(lacking.runs)} of these {len(plan.runs)} runs.")
    if lacking.runs:
        out.mkdir(parents=True, exist_ok=True)
        sweep(project, lacking, lambda run: archive.add(run, lacking, project.store))
    archive.keep_plots(plan)
    redraw(project, out)


def redraw(project: Project, out: Path) -> None:
    """Draw a lasting report from the tables that it keeps. It needs no params.yaml and no store."""
    with _draft() as draft:
        count = Archive(out).aggregate(draft)
        _draw(project, draft, out)
        _report(project, draft, out)
    print(f"Drew the report of {count} runs in {listed([out])}.")


def _draw(project: Project, aggregated: Path, out: Path) -> dict[str, bytes]:
    from srl_pipeline.report import draw_figures

    with _draft() as draft:
        draw_figures(aggregated, draft)
        figures = read_files(draft)
    output(project, "figures", out).write(figures)
    (out / "figures").mkdir(exist_ok=True)
    return figures


def _report(project: Project, aggregated: Path, out: Path) -> None:
    from srl_pipeline.report import write_report

    with _draft() as draft:
        write_files(draft, figures := output(project, "figures", out).read())
        write_report(aggregated, draft, PAPER_CLAIMS)
        pages = {name: content for name, content in read_files(draft).items() if name not in figures}
    write_beside(output(project, "report", out), pages)
    (out / "tables").mkdir(exist_ok=True)


def _copy_of_report(project: Project, out: Path, draft: Path) -> Path:
    """Our files alone, as the user's own must not reach an MLflow server."""
    for ledger in REPORTS:
        write_files(draft / "report", output(project, ledger, out).read())
    return draft / "report"


@contextlib.contextmanager
def _draft() -> Iterator[Path]:
    """Stages work here, and only `Output` puts their files among the user's."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def _plan(project: Project) -> Plan:
    return make_plan(read_params(project.params), project.root)


def _adopt_pretraining(project: Project, plan: Plan) -> None:
    """Take into the store what DVC restored from its cache or a remote."""
    with project.store.writing(), _draft() as draft:
        lacking = [job for kind in PRETRAINING for job in plan.jobs(kind) if not project.store.load(job)]
        for kind in {job.kind for job in lacking}:
            extract_archive(project, kind, draft)
        for job in lacking:
            if restored := read_entry(draft / job.kind / job.key):
                project.store.save(job, restored)
