"""Two finished runs that were never trained, for the tracker to log."""

from srl_pipeline.project.jobs import Result
from srl_pipeline.project.params import Params
from srl_pipeline.runs.plan import make_plan
from srl_pipeline.tracking import mlflow_store
from srl_pipeline.tracking.tracking import Tracker
from tests.pipeline.projects import study

NAMES = {"mean_K/Y": 1.0, "mean_=Y/K": 2.0, "mean_+Y/K": 3.0, "mean_$a$//b/": 4.0, "mean_../" + "x" * 300: 5.0}


def log(project, **keys):
    plan = make_plan(Params(studies={"invented": study(seeds=2, **keys)}), project.root)
    record = {"wall_seconds": 1.0, "device": "1 x cpu", "machine": {}, "code_version": "0", "warnings": []}
    result = Result({**record, "started": 1.0, "summary": NAMES}, {"history.csv": b"epoch,'=Y/K\n1,-0.5\n"})
    with project.store.writing(), Tracker(project, plan) as tracker:
        for job in (job for run in plan.runs for job in run.own_jobs()):
            project.store.save(job, result)
        tracker.log_runs(plan.runs)
    return plan


def logged(uri):
    from mlflow import MlflowClient

    client = MlflowClient(uri)
    experiment = client.get_experiment_by_name(mlflow_store.experiment_name()).experiment_id
    found = client.search_runs([experiment], "tags.study = 'invented' and params.seed != ''")
    assert {run.info.status for run in found} == {"FINISHED"}
    return found
