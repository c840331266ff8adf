"""Logging invented runs in a project's own database, and the remedies for one that MLflow cannot use."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from srl_pipeline.project.project import Project
from srl_pipeline.tracking import mlflow_store, view
from srl_pipeline.tracking.solutions import NOTE
from srl_pipeline.tracking.tracking import Tracker, tracking_state
from srl_pipeline.tracking.ui import serve_ui
from srlcore import InputError
from srlcore.runtime.files import write_files
from tests.pipeline.report.folders import Folder
from tests.pipeline.tracking.invented import NAMES, log, logged
from tests.releases.test_0_2_0 import FROZEN, unpack


@pytest.fixture
def project(tmp_path, monkeypatch):
    """It has a database already, which takes seconds to make."""
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.chdir(root := unpack(tmp_path, FROZEN).rename(tmp_path / "my project"))
    return Project(root)


def runs(project):
    return logged(mlflow_store.own_uri(project.tracking))


def test_any_name_of_a_users_is_logged_apart_from_the_others_and_can_be_read_as_typed(project, capsys):
    log(project)
    [run, _] = runs(project)
    typed = dict(pair.split(" is ") for pair in run.data.tags["names"].split("; "))
    assert {typed.get(key, key): value for key, value in run.data.metrics.items()}.items() >= NAMES.items()
    assert "training/=Y/K" in typed.values() and capsys.readouterr().err == ""


def client_and_runs(project):
    from mlflow import MlflowClient

    client = MlflowClient(mlflow_store.own_uri(project.tracking))
    return client, {run.info.run_name: run for run in client.search_runs(["1"], "tags.study LIKE 'invented%'")}


def test_an_untrained_run_says_so_everywhere(project):
    log(project, beside=["untrained"])
    client, found = client_and_runs(project)
    untrained = {run.info.run_name for run in client.search_runs(["1"], "tags.trained = 'false'")}
    assert untrained == {f"untrained: invented_untrained {end}" for end in ("(quick)", "seed=0", "seed=1")}
    twin, trained = (found[name].data for name in ("untrained: invented_untrained seed=0", "invented seed=0"))
    assert (twin.params["trained"], trained.params["trained"], trained.tags["trained"]) == ("false", "true", "true")
    assert twin.tags[NOTE].startswith("**Not trained.**") and "Not trained" not in trained.tags[NOTE]
    assert not [key for key in twin.metrics if key.startswith(("training/", "concerns"))]
    assert "params.`trained`" in view.table(view.seed_runs(client, "1"))["selectedColumns"][:2]


def test_a_studys_run_leads_to_its_own_figures_and_keeps_the_users_description(project, tmp_path):
    plan, folder = log(project), Folder(tmp_path / "aggregated").add("invented").add("other")

    def report(content):
        write_files(tmp_path / "report/figures", dict.fromkeys(["study-invented.png", "study-other.png"], content))
        with project.store.writing(), Tracker(project, plan) as tracker:
            tracker.log_report(folder.path, tmp_path / "report")
        client, found = client_and_runs(project)
        return client, found["invented (quick)"], found["invented seed=0"]

    client, parent, seed = report(b"first")
    run_id = parent.info.run_id
    assert [file.path for file in client.list_artifacts(run_id, "figures")] == ["figures/study-invented.png"]
    assert f"(#/experiments/1/runs/{run_id}/artifacts/figures/study-invented.png)" in parent.data.tags[NOTE]
    assert f"(#/experiments/1/runs/{run_id})" in seed.data.tags[NOTE]
    client.set_tag(run_id, NOTE, "Figure 2 of my paper")
    assert report(b"second")[1].data.tags[NOTE] == "Figure 2 of my paper"
    assert Path(client.download_artifacts(run_id, "figures/study-invented.png", tmp_path)).read_bytes() == b"second"


def test_a_damaged_database_is_named_untouched_and_its_remedy_works(project, capsys, tmp_path):
    database = project.tracking / "mlflow.db"
    whole = database.read_bytes()
    half = len(whole) // 2
    remedy = r"tracking/mlflow.db is damaged.*move tracking out of the project, and run `srl sweep`"
    for damaged in (b"not a database" * 99, whole[:half], whole[:half] + b"\xff" * half):
        database.write_bytes(damaged)
        log(project)
        assert re.search(remedy, capsys.readouterr().err)
        with pytest.raises(InputError, match=remedy):
            serve_ui(project, 0)
        assert database.read_bytes() == damaged
    shutil.move(project.tracking, tmp_path / "aside")
    log(project)
    assert len(runs(project)) == 2
    assert project.tracking.stat().st_mode & 0o077 == 0


def test_an_older_database_is_upgraded_by_the_command_in_the_warning(project, capsys):
    import mlflow.db
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(Path(mlflow.__file__).parent / "store" / "db_migrations"))
    config.set_main_option("sqlalchemy.url", mlflow_store.own_uri(project.tracking))
    command.downgrade(config, "-1")
    log(project)
    [arguments] = re.findall(r"`mlflow db (upgrade .*?)`", capsys.readouterr().err)
    mlflow.db.commands.main(shlex.split(arguments), standalone_mode=False)
    log(project)
    assert len(runs(project)) == 2


@pytest.mark.parametrize("lose", [Path.unlink, lambda path: path.write_bytes(b"")])
def test_dvc_is_told_once_that_the_database_is_gone(project, lose):
    before = tracking_state(project)
    lose(project.tracking / "mlflow.db")
    assert before != tracking_state(project) == tracking_state(project)
    assert list(project.tracking.glob("logged-*")) == []
