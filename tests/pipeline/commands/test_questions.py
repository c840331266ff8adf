"""The commands that ask something of an economy or a saved solution."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import srlcore
from srlcore import InputError, SrlError
from tests.pipeline.projects import srl
from tests.shared import ACCURATE, HUGGETT, solved

SIZES = ["--set", *(f"economy.{key}={points}" for key, points in ACCURATE.items())]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    solved().save(folder := tmp_path_factory.mktemp("a run"))
    return folder


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def strict_json(name):
    return json.loads(Path(name).read_text(), parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_steady_writes_numbers_and_cells_that_a_simulation_can_start_from(saved):
    srl("steady", *SIZES, "huggett", "--out", "steady.json", "--cells", "cells.csv")
    found = strict_json("steady.json")
    assert found["aggregates"] == pytest.approx(srlcore.steady_state(HUGGETT).aggregates)
    assert found["statistics"]["wealth_gini"] is None and 0 < found["statistics"]["mpc"] < 1
    Path("shocks.csv").write_text("Quarter;Z\n=A+B;1,0\n@SUM;1,01\n")
    srl("simulate", saved, "--shocks", "shocks.csv", "--start", "cells.csv", "--statistics", "--out", "path.csv")
    path = pd.read_csv("path.csv")
    assert list(path.date) == ["'=A+B", "'@SUM"] and path.wealth_sd[0] == pytest.approx(
        found["statistics"]["wealth_sd"]
    )


def test_calibrate_takes_lists_and_fails_where_it_misses(capsys):
    srl(
        "calibrate",
        "huggett",
        "--free",
        "beta",
        "borrowing_limit=-2:0",
        "--target",
        "r=0.01",
        "mpc=0.2",
        *SIZES,
        "--out",
        "a.json",
    )
    found = strict_json("a.json")
    assert srlcore.steady_state(HUGGETT.replace(**found["parameters"])).aggregates["r"] == pytest.approx(0.01, rel=1e-4)
    assert [row["name"] for row in found["fit"]] == ["r", "mpc"] and "Trial 2 misses by" in capsys.readouterr().err
    with pytest.raises(SrlError, match="has not converged"):
        srl("calibrate", "huggett", "--free=beta", "--target", "r=-0.5", *SIZES, "--out", "a.json")
    assert strict_json("a.json")["converged"] is False


def test_transition_of_a_users_economy():
    shutil.copy(Path(__file__).parents[3] / "examples" / "fiscal_rule.py", "mine.py")
    options = ["--set", "economy.wealth_points=60", "--change", "economy.debt_target=1.2", "--periods", 30]
    srl("transition", "mine.py:FiscalRule", *options, "--out", "path.csv", "--welfare", "gains.csv")
    path, gains = pd.read_csv("path.csv"), pd.read_csv("gains.csv")
    assert len(path) == 30 and path.debt.is_monotonic_increasing and gains.mass @ gains.gain > 0


def test_the_other_questions_of_a_solution(saved, capsys):
    srl("panel", saved, "--households", 5, "--periods", 4)
    assert len(capsys.readouterr().out.splitlines()) == 21
    srl("responses", saved, "--given", "z=1", "--draws", 2, "--by", "0.5", "--periods", 3, "--out", "r.csv")
    assert list(pd.read_csv("r.csv").group) == ["0-50%", "50-100%"] * 3 and "mpc_se" in pd.read_csv("r.csv")
    srl("statistics", saved, "--periods", 50, "--by", "income", "--out", "s.json")
    assert sum(group["population"] for group in strict_json("s.json")["groups"]) == pytest.approx(1)
    srl("cycle-cost", saved, "--stretches", 10, "--out", "cost.csv")
    cost = pd.read_csv("cost.csv")  # Lucas's sigma sd^2 / 2
    assert cost.mass @ cost.cost == pytest.approx(2 * 0.02**2 / 2, rel=0.1)


@pytest.mark.parametrize(
    "command", ["simulate --periods 2", "responses --draws 2", "statistics --periods 2 --out s.json"]
)
def test_a_solutions_concerns_are_printed_once(command, capsys):
    replace(solved(), summary={**solved().summary, "concerns": ["It is rough."]}).save("run")
    srl(*command.split(), "run")
    assert capsys.readouterr().err == "Warning: This solution is in doubt. It is rough.\n"
    assert all(strict_json(path)["concerns"] == ["It is rough."] for path in Path().glob("*.json"))


def test_plot_draws_every_picture_and_keeps_the_users_files(saved):
    srl("plot", saved, "--out", "figures")
    kinds = ("policy", "path", "distribution", "responses", "training")
    assert {path.name for path in Path("figures").glob("*.p*")} == {
        f"{k}.{end}" for k in kinds for end in ("png", "pdf")
    }
    Path("figures/path.png").write_text("mine")
    with pytest.raises(InputError, match=r"will not replace figures/path\.png"):
        srl("plot", saved, "--out", "figures")
    assert Path("figures/path.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("steady huggett --out mine.csv", "will not replace"),
        ("steady huggett --set method.epochs=3", "write economy.KEY=VALUE,"),
        ("steady huggett --by age", "no such state"),
        ("calibrate huggett --free beta --target r", "write NAME=NUMBER"),
        ("calibrate huggett --free beta=1 --target r=0", "KEY=LOW:HIGH"),
        ("transition huggett --out new.csv", "Nothing changes"),
        ("transition huggett --change beta=0.9 --out new.csv", "--change beta=0.9: write economy.KEY"),
        ("transition huggett --change economy.beta=0.9 --out a.csv --welfare a.csv", "Name a different one"),
        ("simulate run --shocks mine.csv --out mine.csv", "Name a different one"),
    ],
)
def test_bad_commands_are_refused_and_nothing_is_lost(arguments, message):
    Path("mine.csv").write_text("z\n1\n")
    with pytest.raises(InputError, match=message):
        srl(*arguments.split())
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("mine.csv", "z\n1\n")]
