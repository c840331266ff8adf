"""What version 0.1.0 stored and what was written against it, as freeze.py recorded them. Never record them again."""

import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import srlcore
from srl_pipeline.commands.cli import app
from srl_pipeline.project.stage_file import exposed_outputs
from srl_pipeline.project.store import read_entry
from srl_pipeline.project.template import init_project
from srlcore.results import catalog
from srlcore.runtime.files import read_files

FROZEN = Path(__file__).with_name("0.1.0")


def unpack(folder, release=FROZEN):
    with tarfile.open(release / "project.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "project"


@pytest.fixture
def root(tmp_path):
    return unpack(tmp_path)


def test_every_entry_of_its_store_opens_whole(root, monkeypatch):
    monkeypatch.chdir(root)  # beside the user's own file, it needs no trust
    entries = [read_entry(path.parent) for path in root.glob("store/*/*/record.json")]
    assert len(entries) == 6 and all(entries)
    for run in pd.read_csv(root / "results/aggregated/runs.csv").itertuples():
        solution = srlcore.load(root / run.stored_in)
        assert len(solution.history) == run.epochs
        assert solution.accuracy()["euler_error"] == pytest.approx(run.euler_error, rel=1e-6)


def test_a_solution_of_a_users_economy_simulates_as_it_did_without_its_file(root):
    (root / "plain_python.py").unlink()
    expected = pd.read_csv(root / "runs/own.csv")
    series = srlcore.load(root / "runs/own", trust=True).simulate(10, seed=1)
    pd.testing.assert_frame_equal(series[expected.columns], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
def test_an_economy_of_plain_python_solves_as_it_did_and_follows_its_parameters(root):
    def mean_price(solution):
        return solution.simulate(300).q.mean()

    flat, untaxed = (
        srlcore.solve(
            catalog.make_economy("plain_python.py:PlainPython", {"wealth_points": 40, **change}, FROZEN), srlcore.SPG()
        )
        for change in ({}, {"scheme": "none"})
    )
    # The releases interpolate differently between so few nodes.
    then, grid_error = mean_price(srlcore.load(root / "runs/own", trust=True)), flat.summary["grid_error_rate"]
    assert abs(mean_price(flat) - then) < grid_error < 1e-3
    assert mean_price(untaxed) > mean_price(flat) + 1e-3  # without insurance, households save more


def test_its_files_count_as_the_users_and_are_never_replaced(root, monkeypatch):
    """It kept no ledgers."""
    monkeypatch.chdir(root)
    before = read_files(root)
    init_project(root)
    assert exposed_outputs(root / "dvc.yaml") == []
    with pytest.raises(srlcore.InputError, match=r"will not replace runs/own.csv"):
        app(["simulate", "runs/own", "--periods", "12", "--out", "runs/own.csv"], standalone_mode=False)
    after = read_files(root)
    assert {name for name in before if after[name] != before[name]} <= {".gitignore", ".dvcignore", "dvc.yaml"}
    assert before["dvc.yaml"] in after.values()


def test_its_solution_can_be_replaced_and_its_runs_found(root, monkeypatch, capsys):
    monkeypatch.chdir(root)
    srlcore.load("runs/own").save(root / pd.read_csv("results/aggregated/runs.csv").stored_in[0])
    app(["status", "--stored"], standalone_mode=False)
    assert capsys.readouterr().out.count("/solution  ") == 2


def test_its_project_stops_before_dvc_deletes_a_file_and_upgrades_with_nothing_lost(sandbox):
    """test_0_2_0.py runs every stage on an earlier release's store and MLflow runs."""
    project = sandbox()
    shutil.rmtree(project.root)
    root = unpack(project.root.parent)
    project.run("git", "init", "--quiet")
    (root / "reports/figures/mine.png").write_text("mine")
    kept = {name: read_files(root / name) for name in ("store", "reports", "results/aggregated")}
    logged = project.query("SELECT run_uuid, status FROM runs")
    assert "Run `srl init .`" in project.run("dvc", "repro", succeeds=False)
    assert {name: read_files(root / name) for name in kept} == kept

    (root / "old").mkdir()
    for name in ("dvc.yaml", "results", "reports", "cluster", "constraints.txt"):
        (root / name).rename(root / "old" / name)
    assert init_project(root) == ["params.yaml"]
    project.run("dvc", "repro", "plan")
    project.run("srl", "sweep", "own")
    assert kept["store"].items() <= read_files(root / "store").items()
    assert set(logged) < set(project.query("SELECT run_uuid, status FROM runs"))
    assert [name for name, _ in project.mlflow_runs()].count("own (quick)") == 1
