"""A lasting report keeps each run once, refuses to pool unlike runs, and needs no store."""

import json
import shutil

import pandas as pd
import pytest

from srl_pipeline.project.jobs import Result
from srl_pipeline.project.params import Params
from srl_pipeline.project.store import Store
from srl_pipeline.report.results import Reading, Results
from srl_pipeline.report.standard import named_cells, standard_exhibit
from srl_pipeline.runs.aggregate import aggregate
from srl_pipeline.runs.archive import Archive
from srl_pipeline.runs.estimate import Estimator, timing
from srl_pipeline.runs.plan import make_plan
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import read_files, write_files
from tests.pipeline.projects import OWN_ECONOMY, OWN_INPUTS, study

SWEPT = {"method.trajectories": [16, 4]}
JOYFUL = """
import os
from srlcore.economies import Huggett

class Joyful(Huggett):
    def utility(self, choice):
        return float(os.environ["JOY"]) + super().utility(choice)
"""


@pytest.fixture
def plan(tmp_path):
    return lambda settings=None, **keys: make_plan(Params(studies={"main": study(settings, **keys)}), tmp_path)


def keep(plan, folder, code="0.2.0+abc", processor="a test", tables=()):
    """Add the plan's runs to folder/report, through a store of invented results."""
    store = Store(folder / "store")
    machine = {"processor": processor, "cores": 2, "memory_gb": 8}
    facts = {"wall_seconds": 1.0, "device": "1 x cpu", "machine": machine, "code_version": code, "warnings": []}
    for place, run in enumerate(plan.runs):
        for job in run.own_jobs():
            record = {**facts, "started": place, "summary": {"gap": float("nan")}, "timing": timing(job, 50, 0)}
            store.save(job, Result(record, {"history.csv": b"epoch,update\n1,0.10000%d\n" % run.seed, **dict(tables)}))
        Archive(folder / "report").add(run, plan, store)
    return store


def redrawn(folder):
    Archive(folder / "report").aggregate(folder / "redrawn")
    return read_files(folder / "redrawn")


def test_what_a_study_plots_can_change_and_its_runs_stay(plan, tmp_path):
    keep(plan(plot=["q"]), tmp_path)
    for plot, kept in ((["sd_C"], ["sd_C"]), ([], None)):
        archive = Archive(tmp_path / "report")
        assert archive.lacking(plan(plot=plot), tmp_path).runs == []
        archive.keep_plots(plan(plot=plot))
        assert json.loads(redrawn(tmp_path)["studies.json"])["main"].get("plot") == kept
    (tmp_path / "report/measured/plots.json").write_text("<<<<<<< HEAD")
    with pytest.raises(InputError, match=r"plots\.json is not as srl wrote it"):
        redrawn(tmp_path)


def test_an_experiments_plot_is_checked_against_what_its_runs_report(tmp_path):
    planned = make_plan(Params(studies={"main": {"experiment": "epidemic", "plot": ["gap", "gaps"]}}), tmp_path)
    with pytest.raises(InputError, match=r"Study 'main': plot: .*'gaps'\. Choose from: gap\."):
        aggregate(planned, keep(planned, tmp_path), tmp_path / "direct")


def test_kept_runs_give_the_tables_that_the_store_gives(plan, tmp_path):
    whole = plan(seeds=11, sweep={"economy.beta": [0.95, 0.96], "method.trajectories": [4, 16]})
    aggregate(whole, keep(whole, tmp_path), tmp_path / "direct")
    shutil.rmtree(tmp_path / "store")
    ours, direct = redrawn(tmp_path), read_files(tmp_path / "direct")
    assert ours.keys() == direct.keys()
    for name in ours:
        assert (
            json.loads(ours[name]) == json.loads(direct[name]) if name.endswith("json") else ours[name] == direct[name]
        )


def test_another_machine_adds_only_what_is_lacking_and_changes_no_file(plan, tmp_path):
    keep(plan(seeds=2, sweep={"method.trajectories": [16]}), tmp_path)
    shutil.rmtree(tmp_path / "store")
    before = read_files(tmp_path / "report")
    lacking = Archive(tmp_path / "report").lacking(plan(seeds=3, sweep=SWEPT), tmp_path)
    assert [(*run.swept.values(), run.seed) for run in lacking.runs] == [(16, 2), (4, 0), (4, 1), (4, 2)]
    keep(lacking, tmp_path, "0.3.0+def", "a GPU box")
    assert before.items() < read_files(tmp_path / "report").items()
    assert json.loads(redrawn(tmp_path)["provenance.json"])["code_version"] == "0.3.0+def, 0.2.0+abc"
    runs = pd.read_csv(tmp_path / "redrawn/runs.csv")
    assert runs.trajectories.tolist() == [4, 4, 4, 16, 16, 16]
    assert runs.machine.str.startswith("a test").tolist() == [False, False, False, True, True, False]


def test_kept_times_correct_the_estimate_of_what_is_left(plan, tmp_path):
    keep(first := plan(), tmp_path)
    estimator = Estimator(Store(tmp_path / "empty"), Archive(tmp_path / "report").timings())
    assert sum(estimator.seconds(first.jobs("solutions")).values()) == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "keys", "words"),
    [
        ({"economy.beta": 0.9}, {"sweep": SWEPT}, "economy.beta = 0.96, not 0.9,"),
        ({"method.epochs": 5}, {"sweep": {"method.trajectories": [8]}}, "method.epochs = 3, not 5"),
        ({}, {"sweep": SWEPT, "tables": ["lag"]}, r"tables = \[\], not \['lag'\]"),
        ({}, {}, "sweeps method.trajectories, not nothing"),
    ],
)
def test_other_settings_are_refused(plan, tmp_path, settings, keys, words):
    keep(plan(sweep=SWEPT), tmp_path)
    with pytest.raises(InputError, match=words):
        Archive(tmp_path / "report").lacking(plan(settings, **keys), tmp_path)


def test_a_users_economy_may_move_but_not_change(tmp_path):
    params = Params(studies={"own": study(economy="own.py:Taxed")})
    for name, rebate in (("first", b"1\n"), ("moved", b"1\n"), ("edited", b"0.9\n")):
        write_files(tmp_path / name, {"own.py": OWN_ECONOMY.encode(), **OWN_INPUTS, "rebate.csv": rebate})
    keep(make_plan(params, tmp_path / "first"), tmp_path)
    archive = Archive(tmp_path / "report")
    assert archive.lacking(make_plan(params, tmp_path / "moved"), tmp_path / "moved").runs == []
    with pytest.raises(InputError, match="other code or data"):
        archive.lacking(make_plan(params, tmp_path / "edited"), tmp_path / "edited")


def test_a_change_that_a_users_source_does_not_show_is_refused(tmp_path, monkeypatch):
    write_files(tmp_path, {"own.py": JOYFUL.encode()})
    params = Params(studies={"own": study(economy="own.py:Joyful")})
    monkeypatch.setenv("JOY", "1")
    keep(make_plan(params, tmp_path), tmp_path)
    monkeypatch.setenv("JOY", "2")
    with pytest.raises(InputError, match="other code or data"):
        Archive(tmp_path / "report").lacking(make_plan(params, tmp_path), tmp_path)


def test_only_a_related_profile_adds_runs(tmp_path):
    studies, profiles = {"main": study()}, {"quick": {}, "large": {}, "larger": {"extends": "large"}}
    plans = {name: make_plan(Params(profile=name, studies=studies, profiles=profiles), tmp_path) for name in profiles}
    keep(plans["larger"], tmp_path)
    assert Archive(tmp_path / "report").lacking(plans["large"], tmp_path).runs == []
    with pytest.raises(InputError, match="Give --profile larger"):
        Archive(tmp_path / "report").lacking(plans["quick"], tmp_path)


def test_the_order_of_tables_is_no_difference(plan, tmp_path):
    keep(plan(tables=["demand", "lag"]), tmp_path)
    keep(Archive(tmp_path / "report").lacking(plan(tables=["lag", "demand"], seeds=2), tmp_path), tmp_path)
    assert Archive(tmp_path / "report").aggregate(tmp_path / "out") == 2


@pytest.mark.parametrize("trajectories", [4, 16], ids=["in one cell", "in another"])
def test_a_merge_of_unlike_runs_is_refused(plan, tmp_path, trajectories):
    keep(plan(sweep={"method.trajectories": [4]}), tmp_path)
    keep(plan({"economy.beta": 0.9}, seeds=2, sweep={"method.trajectories": [trajectories]}), tmp_path / "other")
    for path in tmp_path.glob("other/report/measured/main/seed-1*"):
        shutil.copy(path, tmp_path / "report/measured/main")
    with pytest.raises(InputError, match="different settings"):
        redrawn(tmp_path)


def test_copies_are_not_counted_and_line_endings_do_not_matter(plan, tmp_path, capsys):
    keep(plan(), tmp_path)
    record = tmp_path / "report/measured/main/seed-0.json"
    record.write_bytes(record.read_bytes().replace(b"\n", b"\r\n"))
    shutil.copytree(record.parent, record.parent.with_name("main copy"))
    for name in ("seed-0 (1).json", "seed-1.json"):
        shutil.copy(record, record.with_name(name))
    assert Archive(tmp_path / "report").aggregate(tmp_path / "out") == 1
    assert capsys.readouterr().err.count("is left out") == 3


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("seed-0.zip", lambda content: content[:-9], "seed-0.zip is missing or not as srl wrote it"),
        ("seed-0.json", lambda content: content.replace(b'"nan"', b'"0.1"'), "seed-0.json is missing or not as"),
        ("seed-0.json", lambda content: b"<<<<<<< HEAD\n" + content, "Restore it from git"),
        ("seed-0.json", lambda content: content.replace(b'"format": 2', b'"format": 3'), "Upgrade srlcore"),
    ],
)
def test_a_changed_file_is_named(plan, tmp_path, name, change, words):
    keep(plan(), tmp_path)
    path = tmp_path / "report/measured/main" / name
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=words):
        redrawn(tmp_path)
    with pytest.raises(InputError, match=words):
        Archive(tmp_path / "report").lacking(plan(), tmp_path)


@pytest.mark.slow
def test_a_sweep_keeps_each_run_as_it_ends_and_a_clone_adds_a_seed(sandbox):
    studies = {"good": study(seeds=2), "bad": study({"method.recipe": "published", "method.learning_rate": 1e39})}
    first = sandbox(studies=studies)
    first.run("srl", "sweep", "--max-seeds", "1", "--add-to", "kept", succeeds=False)
    clone = sandbox(studies=studies)
    shutil.copytree(first.root / "kept", clone.root / "kept")
    assert "1 of 2 runs to do" in clone.run("srl", "plan", "good", "--add-to", "kept")
    assert "report of 2 runs" in clone.run("srl", "sweep", "good", "--add-to", "kept")
    assert list(clone.records("solutions")) == ["good seed=1"]
    assert "is a lasting report" in clone.run("srl", "sweep", "good", "--report", "kept", succeeds=False)
    shutil.rmtree(clone.root / "store/solutions")
    assert "report of 2 runs" in clone.run("srl", "sweep", "good", "--add-to", "other")
    drawn = read_files(clone.root / "kept")
    (clone.root / "params.yaml").unlink()
    shutil.rmtree(clone.root / "store")
    shutil.rmtree(clone.root / "kept/figures")
    clone.run("srl", "redraw", "kept")
    assert read_files(clone.root / "kept") == drawn


def test_users_text_is_no_formula_in_the_tables_and_reaches_the_report_as_typed(tmp_path):
    source = "from srlcore.economies import Huggett\nclass Own(Huggett):\n    name = '@own'\n    label: str = ''\n"
    (tmp_path / "own.py").write_text(source)
    labels = ["=1+1", "-$x$", "'=quoted"]
    plan = make_plan(Params(studies={"main": study(economy="own.py:Own", sweep={"economy.label": labels})}), tmp_path)
    keep(plan, tmp_path, tables={"simulation.csv": b"=Y/K,shock\n-0.5,+z\n"})
    files = redrawn(tmp_path)
    assert b"'=Y/K,shock\n" in files["main/simulation.csv"] and b",'=1+1,-0.5,'+z\n" in files["main/simulation.csv"]
    assert b",'@own," in files["runs.csv"] and b",'-$x$," in files["runs.csv"]
    results = Results(tmp_path / "redrawn")
    main = results.studies["main"]
    shown = standard_exhibit(main).table(Reading(results)).set_index("Parameter")["Value"]["label"]
    assert sorted(shown[1:-1].split(", ")) == sorted(labels)
    cells = named_cells(main)
    assert set(cells) == {f"label {label}" for label in labels} and set(main.runs["economy"]) == {"@own"}
    for cell in cells.values():
        assert cell.table("simulation")[["=Y/K", "shock"]].values.tolist() == [[-0.5, "+z"]]
