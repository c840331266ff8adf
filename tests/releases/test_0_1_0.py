"""What version 0.1.0 stored and what was written against it, as freeze.py recorded them. Never record them again."""

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import srlcore
from pipeline.project.jobs import Job
from pipeline.project.store import Store, read_entry
from srlcore import catalog
from srlcore.files import read_files

FROZEN = Path(__file__).with_name("0.1.0")


def unpack(folder):
    with tarfile.open(FROZEN / "project.tar.xz") as archive:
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


@pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
def test_its_checkpoint_resumes_to_the_same_end(root):
    [key] = [path.name for path in root.glob("store/checkpoints/*")]
    checkpoint = Store(root / "store").checkpoint(Job("solutions", key, "unfinished", {}, 0.0, key))
    ending = json.loads((FROZEN / "unfinished.json").read_bytes())
    economy = catalog.restore_economy(ending["economy"])
    method = catalog.make_method(ending["method"]["name"], ending["method"]["settings"])
    epochs = []
    solution = srlcore.solve(economy, method, resume=checkpoint, on_epoch=lambda row: epochs.append(row["epoch"]))
    assert epochs[0] > 1 and len(solution.history) == ending["summary"]["epochs"]
    assert solution.summary["euler_error"] == pytest.approx(ending["summary"]["euler_error"], rel=0.01)


def test_a_solution_of_a_users_economy_simulates_as_it_did_without_its_file(root):
    (root / "plain_python.py").unlink()
    expected = pd.read_csv(root / "runs/own.csv")
    series = srlcore.load(root / "runs/own").simulate(10, seed=1)
    pd.testing.assert_frame_equal(series[expected.columns], expected, atol=1e-9)


def test_an_economy_of_plain_python_solves_as_it_did_and_follows_its_parameters(root):
    def mean_price(solution):
        return solution.simulate(300).q.mean()

    flat, untaxed = (
        srlcore.solve(catalog.make_economy("plain_python.py:PlainPython", {"wealth_points": 40, **change}, FROZEN))
        for change in ({}, {"scheme": "none"})
    )
    assert mean_price(flat) == pytest.approx(mean_price(srlcore.load(root / "runs/own")), abs=1e-4)
    assert mean_price(untaxed) > mean_price(flat) + 1e-3  # without insurance, households save more


def test_its_project_runs_and_loses_nothing(project):
    stored, logged = read_files(project.root / "store"), project.query("SELECT run_uuid, status FROM runs")
    project.run("dvc", "repro")
    assert stored.items() <= read_files(project.root / "store").items()
    assert set(logged) <= set(project.query("SELECT run_uuid, status FROM runs"))
    names = [name for name, _ in project.mlflow_runs()]
    assert names.count("own (quick)") == 1
    assert pd.read_csv(project.root / "results/aggregated/runs.csv").study.tolist() == ["finished", "own"]
