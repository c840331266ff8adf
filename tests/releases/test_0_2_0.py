"""What version 0.2.0 stored, as freeze.py recorded it. Never record it again."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import srlcore
from srl_pipeline.commands.cli import app
from srl_pipeline.project.jobs import Job
from srl_pipeline.project.outputs import REPORTS, RESULTS, output
from srl_pipeline.project.params import read_params
from srl_pipeline.project.project import Project
from srl_pipeline.project.store import Store, read_entry
from srl_pipeline.project.template import init_project
from srl_pipeline.runs.archive import Archive
from srl_pipeline.runs.plan import make_plan
from srlcore.results import catalog
from srlcore.runtime.files import read_files, write_files
from tests.releases.test_0_1_0 import unpack

FROZEN = Path(__file__).with_name("0.2.0")


@pytest.fixture
def root(tmp_path):
    return unpack(tmp_path, FROZEN)


@pytest.mark.parametrize("version", [1, 2])
def test_a_solution_opens_whole_and_simulates_as_it_did_without_its_files(version, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = FROZEN / "solutions" / f"format-{version}"
    stored = json.loads((folder / "solution.json").read_bytes())
    solution = srlcore.load(folder, trust=True)
    assert stored["format"] == version
    assert stored["summary"].items() <= solution.summary.items()
    assert solution.history.to_dict("list") == stored["history"]
    expected = pd.read_csv(folder.with_suffix(".csv"))
    pd.testing.assert_frame_equal(solution.simulate(10, seed=1)[expected.columns], expected, atol=1e-9)


def test_a_solution_that_is_saved_again_keeps_its_data_and_its_module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FROZEN / "solutions/format-2", "run")
    srlcore.load("run", trust=True).save("run")
    expected = pd.read_csv(FROZEN / "solutions/format-2.csv")
    pd.testing.assert_frame_equal(srlcore.load("run").simulate(10, seed=1)[expected.columns], expected, atol=1e-9)


def test_every_entry_of_its_store_opens_whole(root, monkeypatch):
    monkeypatch.chdir(root)  # beside the user's own files, it needs no trust
    entries = [read_entry(path.parent) for path in root.glob("store/*/*/record.json")]
    assert len(entries) == 6 and all(entries)
    for run in pd.read_csv(root / "results/aggregated/runs.csv").itertuples():
        solution = srlcore.load(root / run.stored_in)
        assert len(solution.history) == run.epochs
        assert solution.summary["euler_error"] == pytest.approx(run.euler_error, rel=1e-9)


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
def test_its_unfinished_run_of_a_users_economy_goes_on_to_the_same_end(root):
    [key] = [path.name for path in root.glob("store/checkpoints/*")]
    checkpoint = Store(root / "store").checkpoint(Job("solutions", key, "unfinished", {}, 0.0, key))
    economy = catalog.make_economy("taxed.py:Taxed", {"wealth_points": 20, "z_points": 5}, root)
    method = srlcore.SPG(trajectories=2, epochs=1000, tolerance=0)
    epochs = []
    solution = srlcore.solve(economy, method, resume=checkpoint, on_epoch=lambda row: epochs.append(row["epoch"]))
    ending = json.loads((FROZEN / "unfinished.json").read_bytes())["summary"]
    assert epochs[0] > 1 and len(solution.history) == ending["epochs"]
    assert solution.summary["euler_error"] == pytest.approx(ending["euler_error"], rel=1e-3)


def test_its_lasting_report_has_the_projects_runs_and_redraws_without_the_project(root, tmp_path):
    params = root / "params.yaml"
    with pytest.raises(srlcore.InputError, match="discretisation = tauchen_if_close, not auto"):
        Archive(root / "lasting").lacking(make_plan(read_params(params), root), root)
    params.write_text(params.read_text().replace("z_points: 5}", "z_points: 5, discretisation: tauchen_if_close}"))
    plan = make_plan(read_params(params), root)
    assert len(plan.runs) == 2 and Archive(root / "lasting").lacking(plan, root).runs == []
    lasting = (root / "lasting").rename(tmp_path / "lasting")
    shutil.rmtree(root)
    before = read_files(lasting)
    shutil.rmtree(lasting / "tables")
    app(["redraw", str(lasting)], standalone_mode=False)
    after = {name: content.replace(b"tauchen_if_close", b"auto") for name, content in read_files(lasting).items()}
    numbers = [name for name in before if name.startswith("measured/") or name.endswith(".csv")]
    numbers.remove("claims.csv")  # its runs are of no paper, and so have none
    assert len(numbers) > 4 and [name for name in numbers if after[name] != before[name]] == []
    assert after.keys() >= before.keys()


def test_its_files_are_known_as_ours_apart_from_an_edit(root):
    (root / "reports/tables/study-finished.tex").write_text("edited")
    (root / "cluster/ray-aws.yaml").write_text("edited")
    outputs = [output(Project(root), ledger) for ledger in [*RESULTS, *REPORTS]]
    ours = {out.folder / name for out in outputs for name in out.ours()}
    written = {path for path in root.glob("re*/**/*") if path.is_file() and path.parent.name != ".srl"}
    assert written - ours == {root / "reports/tables/study-finished.tex"}
    assert init_project(root) == ["params.yaml", "cluster/ray-aws.yaml"]


def test_its_project_runs_and_loses_nothing(sandbox):
    project = sandbox()
    shutil.rmtree(project.root)
    unpack(project.root.parent, FROZEN)
    project.run("git", "init", "--quiet")
    stored = read_files(project.root / "store")
    logged = project.query("SELECT run_uuid, status FROM runs")
    theirs = {"reports/figures/mine.png": b"mine", "results/aggregated/runs.xlsx": b"mine"}
    # DVC notes the outputs that it has checked out, and later deletes those that dvc.yaml has stopped naming.
    project.run("dvc", "checkout", "--relink")
    theirs["results/curves/my_curve.csv"] = b"mine"
    write_files(project.root, theirs)
    init_project(project.root)
    before = read_files(project.root / "results")
    project.run("dvc", "checkout", "--force", "--allow-missing")
    assert read_files(project.root / "results") == before
    project.run("dvc", "repro")
    assert {name: (project.root / name).read_bytes() for name in theirs} == theirs
    assert list(project.root.glob("reports/*.srl.*")) == []
    assert len(list(project.root.glob("results/steady_states/*/"))) == 2
    assert stored.items() <= read_files(project.root / "store").items()
    assert set(logged) <= set(project.query("SELECT run_uuid, status FROM runs"))
    assert [name for name, _ in project.mlflow_runs()].count("own (quick)") == 1
    assert pd.read_csv(project.root / "results/aggregated/runs.csv").study.tolist() == ["finished", "own"]
