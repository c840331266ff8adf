"""Checkpoints of every release go on as they would have in that release. Never record them again."""

import json
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import srlcore
from srl_pipeline.project.jobs import Job
from srl_pipeline.project.store import Store
from srlcore.economies import BUILT_IN, Huggett, KrusellSmith
from srlcore.results import catalog
from srlcore.solving.resuming import run_of
from srlcore.storage import migrations
from srlcore.storage.formats import read_checkpoint
from tests.accuracy.awkward import LowerBound, RareDisaster

FIRST, SECOND = Path(__file__).with_name("0.1.0"), Path(__file__).with_name("0.2.0") / "checkpoints"
INDEX = json.loads((SECOND / "index.json").read_bytes())
pytestmark = pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")


def parts(run):
    economy, method = run["economy"], run["method"]
    return catalog.make_economy(economy["name"], economy["settings"]), catalog.make_method(*method.values())


def resumed(economy, method, checkpoint, seed=0):
    """The solution, and the first epoch that was run for it."""
    epochs = []
    solution = srlcore.solve(economy, method, seed, resume=checkpoint, on_epoch=lambda row: epochs.append(row["epoch"]))
    return solution, epochs[0]


@pytest.mark.parametrize("name", INDEX)
def test_format_2_ends_where_its_release_ended(name):
    run = INDEX[name]
    solution, first = resumed(*parts(run), (SECOND / name).read_bytes(), run["seed"])
    assert (first, solution.summary["epochs"]) == (run["epoch"] + 1, run["ending"]["epochs"])
    assert solution.summary["euler_error"] == pytest.approx(run["ending"]["euler_error"], rel=0.01)


def test_format_2_is_refused_for_other_settings():
    economy, method = parts(run := INDEX["spg-huggett.checkpoint"])
    checkpoint, seed = read_checkpoint((SECOND / "spg-huggett.checkpoint").read_bytes()), run["seed"]
    for other in [(economy.replace(beta=0.95), method, seed), (economy, method.replace(horizon=9), seed)]:
        with pytest.raises(srlcore.InputError, match="another economy, method or seed"):
            run_of(*other, checkpoint)


@pytest.mark.parametrize(("economy", "knots"), [(RareDisaster(), 0), (LowerBound(z_points=5, monetary_points=5), 15)])
def test_format_2_keeps_its_knots_where_the_default_has_changed(economy, knots):
    former = economy.replace(discretisation="auto")
    run = migrations._hash(former, srlcore.SPG(knots=knots).for_economy(former), 0)
    assert srlcore.SPG().for_economy(economy).knots != knots
    assert migrations.checkpoint_settings(run, economy, srlcore.SPG(), 0)["method"]["settings"]["knots"] == knots


def test_format_2_of_the_published_recipe_is_recognised_whatever_the_economy_and_method():
    """runs.csv has the hashes that version 0.2 gave its default runs."""
    for run in pd.read_csv(SECOND / "runs.csv").itertuples():
        method = catalog.make_method(run.method, {"recipe": "published"})
        assert migrations.checkpoint_settings(run.hash, BUILT_IN[run.economy](), method, 0), run


def test_format_1_in_a_store_resumes_and_ends_no_worse(tmp_path):
    with tarfile.open(FIRST / "project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    [key] = [path.name for path in tmp_path.glob("project/store/checkpoints/*")]
    checkpoint = Store(tmp_path / "project/store").checkpoint(Job("solutions", key, "unfinished", {}, 0.0, key))
    ending = json.loads((FIRST / "unfinished.json").read_bytes())
    solution, first = resumed(*parts(ending), checkpoint)
    assert first > 1 and len(solution.history) == ending["summary"]["epochs"]
    assert solution.summary["euler_error"] <= ending["summary"]["euler_error"]


def test_format_1_of_the_published_recipe_goes_on_with_its_own_table_start_and_rate():
    grids = (("r", 0.02, 0.07, 3), ("w", 0.9, 1.5, 3))
    method = srlcore.SPG(recipe="published", epochs=6, trajectories=2, horizon=20, warm_up=0, price_grids=grids)
    economy = KrusellSmith(wealth_points=20, z_points=3)
    solution, _ = resumed(economy, method, (FIRST / "published.checkpoint").read_bytes())
    assert solution.summary["euler_error"] == pytest.approx(0.0074544, rel=1e-3)  # where version 0.1 ended


def test_format_1_is_recognised_whatever_the_economy_and_method():
    """A change of any default would otherwise make them another run's."""
    for run in pd.read_csv(FIRST / "runs.csv").itertuples():
        economy = BUILT_IN[run.economy](beta=run.beta)
        method = catalog.make_method(run.method, {"recipe": run.recipe})
        former = migrations._former_settings(economy, method)
        assert any(migrations._hash(was, how.for_economy(was), 0).startswith(run.hash) for was, how in former), run


def test_format_1_with_a_poor_chain_keeps_that_chain_through_a_later_checkpoint_and_says_so():
    economy, saved = KrusellSmith(income_rho=0.9, income_sd=0.4, wealth_points=20, z_points=3), []
    options = {"on_checkpoint": saved.append, "checkpoint_seconds": 0}
    first = srlcore.solve(economy, srlcore.SPG(epochs=4), resume=(FIRST / "coarse.checkpoint").read_bytes(), **options)
    with pytest.warns(srlcore.AccuracyWarning):
        again = srlcore.solve(economy, srlcore.SPG(epochs=4), resume=saved[0])
    assert first.summary["concerns"][0].startswith("Tauchen's chain for income")
    assert again.summary["concerns"] == first.summary["concerns"]


def test_format_1_with_the_later_defaults_resumes():
    checkpoint = (FIRST.parent / "format-1.checkpoint").read_bytes()
    solution, first = resumed(Huggett(wealth_points=60, z_points=15), srlcore.SPG(epochs=6), checkpoint)
    assert first == 4 and solution.summary["euler_error"] < 3e-4
