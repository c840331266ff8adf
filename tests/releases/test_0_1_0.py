"""What version 0.1.0 stored and what was written against it, as freeze.py recorded them. Never record them again."""

import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import srlcore
from srl_pipeline.commands.cli import app
from srl_pipeline.project.outputs import REPORTS, deleted_by_stages, output
from srl_pipeline.project.project import Project
from srl_pipeline.project.store import read_entry
from srl_pipeline.project.template import init_project
from srlcore.results import catalog
from srlcore.runtime.files import read_files, write_files

FROZEN = Path(__file__).with_name("0.1.0")


def unpack(folder, release=FROZEN):
    with tarfile.open(release / "project.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "project"


@pytest.fixture
def root(tmp_path):
    return unpack(tmp_path)


@pytest.fixture
def project(sandbox):
    project = sandbox()
    shutil.rmtree(project.root)
    unpack(project.root.parent)
    project.run("git", "init", "--quiet")
    return project


def test_every_entry_of_its_store_opens_whole(root):
    entries = [read_entry(path.parent) for path in root.glob("store/*/*/record.json")]
    assert len(entries) == 6 and all(entries)
    for run in pd.read_csv(root / "results/aggregated/runs.csv").itertuples():
        solution = srlcore.load(root / run.stored_in)
        assert len(solution.history) == run.epochs
        assert solution.accuracy()["euler_error"] == pytest.approx(run.euler_error, rel=1e-6)


def test_a_solution_of_a_users_economy_simulates_as_it_did_without_its_file(root):
    (root / "plain_python.py").unlink()
    expected = pd.read_csv(root / "runs/own.csv")
    series = srlcore.load(root / "runs/own").simulate(10, seed=1)
    pd.testing.assert_frame_equal(series[expected.columns], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
def test_an_economy_of_plain_python_solves_as_it_did_and_follows_its_parameters(root):
    def mean_price(solution):
        return solution.simulate(300).q.mean()

    flat, untaxed = (
        srlcore.solve(catalog.make_economy("plain_python.py:PlainPython", {"wealth_points": 40, **change}, FROZEN))
        for change in ({}, {"scheme": "none"})
    )
    # The releases interpolate differently between so few nodes.
    then, grid_error = mean_price(srlcore.load(root / "runs/own")), flat.summary["grid_error_rate"]
    assert abs(mean_price(flat) - then) < grid_error < 1e-3
    assert mean_price(untaxed) > mean_price(flat) + 1e-3  # without insurance, households save more


@pytest.mark.parametrize("lost", [[], ["tracking", ".dvc/cache"]], ids=["in place", "cloned"])
def test_its_outputs_are_known_as_ours(root, lost):
    for name in lost:
        shutil.rmtree(root / name)
    (root / "reports/figures/mine.png").write_text("mine")
    assert deleted_by_stages(Project(root)) == [root / "reports/figures/mine.png"]


def test_a_report_that_it_wrote_elsewhere_is_ours_apart_from_an_edit(root):
    (root / "elsewhere/tables/study-finished.tex").write_text("edited")
    ours = {name for ledger in REPORTS for name in output(Project(root), ledger, root / "elsewhere").ours()}
    assert read_files(root / "elsewhere").keys() - ours == {"tables/study-finished.tex"}


def test_init_updates_its_files_unless_they_were_edited(root):
    (root / "cluster/ray-aws.yaml").write_text("edited")
    assert init_project(root) == ["params.yaml", "cluster/ray-aws.yaml"]
    assert "persist" in (root / "dvc.yaml").read_text()


def test_its_simulation_and_solution_can_be_replaced_and_its_runs_found(root, monkeypatch, capsys):
    monkeypatch.chdir(root)
    srlcore.load("runs/own").save(root / pd.read_csv("results/aggregated/runs.csv").stored_in[0])
    app(["simulate", "runs/own", "--periods", "12", "--out", "runs/own.csv"], standalone_mode=False)
    assert (len(pd.read_csv("runs/own.csv")), len(pd.read_csv("runs/.srl/earlier-own.csv"))) == (12, 10)
    app(["status", "--stored"], standalone_mode=False)
    assert capsys.readouterr().out.count("/solution  ") == 2


def test_its_project_runs_and_loses_nothing(project):
    stored, logged = read_files(project.root / "store"), project.query("SELECT run_uuid, status FROM runs")
    theirs = {"reports/figures/mine.png": b"mine", "reports/README.md": b"mine"}
    write_files(project.root, theirs)
    assert "your reports/README.md, reports/figures/mine.png." in project.run("dvc", "repro", succeeds=False)
    project.run("dvc", "repro")
    assert {name: (project.root / name).read_bytes() for name in theirs} == theirs
    assert [path.name for path in project.root.glob("reports/*.srl.*")] == ["README.srl.md"]
    assert len(list(project.root.glob("results/steady_states/*/"))) == 2
    assert stored.items() <= read_files(project.root / "store").items()
    assert set(logged) <= set(project.query("SELECT run_uuid, status FROM runs"))
    names = [name for name, _ in project.mlflow_runs()]
    assert names.count("own (quick)") == 1
    assert pd.read_csv(project.root / "results/aggregated/runs.csv").study.tolist() == ["finished", "own"]
