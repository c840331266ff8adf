"""An economy's data files and modules travel with it, and a change in them makes another economy."""

import builtins
import importlib
import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import srlcore
from srlcore import AccuracyWarning, InputError
from srlcore.economies import Huggett, MarkovChain
from srlcore.equilibrium.steady_state import steady_state
from srlcore.results import catalog
from srlcore.runtime.files import write_files
from srlcore.storage import data_files
from srlcore.storage.description import essence

ECONOMY = """
import os
from pathlib import Path
import numpy as np
import pandas as pd
from srlcore.economies import Huggett, MarkovChain
{top}

class Own(Huggett):
    wealth_points: int = 30
    z_points: int = 5
    table: str = "income.csv"

    def income(self):
        {inside}
        return MarkovChain.from_rows(levels, [[3, 1], [1, 3]])
"""
HELPERS = {
    "helpers.py": b"import numpy as np\ndef read(): return np.loadtxt('income.csv')\n",
    "tools/__init__.py": b"from .reading import read\n",
    "tools/reading.py": b"from . import names\nread = lambda: list(map(float, open(names.FILE).read().split()))\n",
    "tools/names.py": b"from . import reading\nFILE = 'income.csv'\n",  # a circle
    "bare/inner.py": b"from helpers import read\n",
}
READERS = {
    "relative": ("levels = np.loadtxt('income.csv')", "pass"),
    "absolute": ("levels = np.genfromtxt('HERE/income.csv')", "pass"),
    "beside": ("levels = pd.read_csv(Path(__file__).resolve().parent / 'income.csv', header=None)[0]", "pass"),
    "by a field": ("", "levels = [float(word) for word in Path(self.table).read_text().split()]"),
    "if it exists": ("", "levels = np.loadtxt('income.csv') if os.path.exists('income.csv') else [1, 2]"),
    "helper": ("import helpers", "levels = helpers.read()"),
    "late package": ("", "from tools import read; levels = read()"),
    "importlib": ("import importlib", "levels = importlib.import_module('helpers').read()"),
    "sys.path": (
        "import sys; sys.path.insert(0, str(Path(__file__).parent / 'bare'))",
        "from inner import read; levels = read()",
    ),
    "bare folder": ("import bare.inner as inner", "levels = inner.read()"),
}
UNSEEN = "float(os.read(os.open('HERE/income.csv', os.O_RDONLY), 3))"


def write(folder, top="", inside="pass", more=""):
    source = (ECONOMY.format(top=top, inside=inside) + more).replace("HERE", str(folder))
    write_files(folder, {"own.py": source.encode(), "income.csv": b"0.5\n1.5\n", **HELPERS})
    return folder


def describe(folder, **settings):
    return json.loads(json.dumps(catalog.describe_economy(catalog.make_economy("own.py:Own", settings, folder))))


def edit(folder):
    (folder / "income.csv").write_text("0.7\n1.3\n")


@pytest.mark.filterwarnings("error::srlcore.AccuracyWarning")
@pytest.mark.parametrize("reader", READERS)
def test_a_file_counts_and_travels_however_it_is_read(tmp_path, reader):
    folder, plain_open = write(tmp_path / "modèle", *READERS[reader]), builtins.open
    first = describe(folder)
    assert [name for name, _ in essence(first)["files"]] == ["income.csv"]
    edit(folder)
    second = describe(folder)
    assert essence(first) != essence(second)
    shutil.rmtree(folder)
    assert [list(catalog.restore_economy(one).income().values) for one in (first, second)] == [[0.5, 1.5], [0.7, 1.3]]
    assert builtins.open is plain_open and "helpers" not in sys.modules


def test_an_edited_helper_counts_and_a_move_does_not(tmp_path):
    first = describe(write(tmp_path / "a", *READERS["helper"]))
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert essence(describe(moved)) == essence(first)
    (moved / "helpers.py").write_bytes(HELPERS["helpers.py"] + b"UNUSED = 1\n")
    assert essence(describe(moved)) != essence(first)


def test_each_cell_of_a_sweep_over_files_has_its_own_alone(tmp_path):
    write(tmp_path, *READERS["by a field"])
    (tmp_path / "other.csv").write_text("0.9 1.1")
    for name in ("income.csv", "other.csv"):
        assert [name for name, _ in essence(describe(tmp_path, table=name))["files"]] == [name]


def test_a_module_beside_the_economy_comes_first_and_files_of_one_name_stay_apart(tmp_path, monkeypatch):
    top = "import helpers; np.loadtxt(Path(__file__).parents[1] / 'income.csv')"
    write(tmp_path / "m", f"{top}; levels = np.loadtxt(Path(__file__).with_name('income.csv'))")
    write_files(tmp_path, {"helpers.py": b"raise SystemError", "income.csv": b"7"})
    monkeypatch.chdir(tmp_path)
    described = catalog.describe_economy(catalog.make_economy("m/own.py:Own"))
    monkeypatch.chdir(tmp_path / "m")
    assert list(catalog.restore_economy(described).income().values) == [0.5, 1.5]


def test_restoring_writes_nothing_and_a_study_runs_the_file_once(tmp_path):
    write(tmp_path, "levels = [1, 2]; open('HERE/log', 'a').write('ran')")
    classes = {}
    for beta in (0.9, 0.95):
        economy = catalog.make_economy("own.py:Own", {"beta": beta}, tmp_path, classes)
    assert catalog.restore_economy(catalog.describe_economy(economy)) == economy
    assert (tmp_path / "log").read_text() == "ran"


def test_methods_may_be_cached_or_use_threads(tmp_path):
    methods = """
    @functools.cache
    def shocks(self):
        list(concurrent.futures.ThreadPoolExecutor().map(lambda _: self.markets(), [1]))
        return super().shocks()

    def markets(self):
        return super().markets()
    """
    write(tmp_path, "import concurrent.futures, functools; levels = [1, 2]", more=methods)
    economy = catalog.make_economy("own.py:Own", {}, tmp_path)
    assert economy.replace() == economy and catalog.describe_economy(economy.replace())["numbers"]


def test_hidden_files_are_not_taken_along(tmp_path):
    (write(tmp_path, "open('.env').close(); levels = [1, 2]") / ".env").write_text("PASSWORD=1")
    assert "inputs" not in describe(tmp_path)


def test_a_large_file_counts_and_must_stay_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(data_files, "MAX_CARRIED_BYTES", 3)
    first = describe(write(tmp_path / "a", *READERS["relative"]))
    monkeypatch.chdir(moved := (tmp_path / "a").rename(tmp_path / "b"))
    assert catalog.restore_economy(first).income_chain.values[0] == 0.5
    edit(moved)
    with pytest.raises(InputError, match=r"income\.csv is too large to travel"):
        catalog.restore_economy(first)


def test_chains_from_an_unseen_file_count_and_are_put_back(tmp_path):
    first = describe(write(tmp_path, f"levels = [{UNSEEN}, 2]"))
    edit(tmp_path)
    assert "inputs" not in first and essence(describe(tmp_path)) != essence(first)
    assert catalog.restore_economy(first).income_chain.values[0] == 0.5


def test_a_budget_from_an_unseen_file_counts_and_warns(tmp_path):
    top_state_only = f"""
    def resources(self, wealth, income, choice, x):
        return wealth + income * x.z + 0.01 * {UNSEEN} * (x.z > self.shock_chains["z"].values[-2] + 1e-3)
    """
    first = describe(write(tmp_path, "levels = [1, 2]", more=top_state_only))
    edit(tmp_path)
    assert essence(describe(tmp_path)) != essence(first)
    with pytest.warns(AccuracyWarning, match="other numbers than it did, in: .*resources"):
        catalog.restore_economy(first)


def test_a_class_that_python_imported_is_saved_with_its_inputs(tmp_path, monkeypatch):
    (write(tmp_path / "a", *READERS["beside"]) / "own.py").rename(tmp_path / "a" / "imported_own.py")
    monkeypatch.syspath_prepend(tmp_path / "a")
    described = catalog.describe_economy(importlib.import_module("imported_own").Own())
    del sys.modules["imported_own"]
    shutil.rmtree(tmp_path / "a")
    assert catalog.restore_economy(described).income().values[0] == 0.5


def test_a_notebooks_class_is_solved_afresh_when_a_variable_changes():
    levels = [0.5, 1.5]

    class Notebook(Huggett):
        def income(self):
            return MarkovChain.from_rows(levels, [[3, 1], [1, 3]])

    risky = Notebook(wealth_points=30)
    described, price = catalog.describe_economy(risky), steady_state(risky).aggregates["q"]
    levels[:] = [0.7, 1.3]
    assert steady_state(Notebook(wealth_points=30)).aggregates["q"] < price - 0.01
    with pytest.warns(AccuracyWarning, match="keeps those it was trained on"):
        assert catalog.restore_economy(described, Notebook) == risky


@pytest.mark.filterwarnings("ignore:Training has not converged")
def test_a_solution_keeps_its_numbers_and_its_checkpoint_refuses_others(tmp_path):
    table_in_the_budget = """
    def resources(self, wealth, income, choice, x):
        return wealth + (income + 0.1 * bonus) * x.z
    """
    write(tmp_path, "levels = np.loadtxt('income.csv'); bonus = levels[::-1, None]", more=table_in_the_budget)
    method, checkpoints = srlcore.SPG(trajectories=4, epochs=2), []
    economy = catalog.make_economy("own.py:Own", {}, tmp_path)
    solution = srlcore.solve(economy, method, on_checkpoint=checkpoints.append, checkpoint_seconds=0)
    edit(tmp_path)
    solution.save(tmp_path / "run")
    loaded = srlcore.load(tmp_path / "run")
    assert loaded.economy == economy
    pd.testing.assert_frame_equal(series := loaded.simulate(20), solution.simulate(20))
    np.testing.assert_allclose(series.C, 1.1 * series.z, atol=1e-9)
    with pytest.raises(InputError, match="another economy"):
        srlcore.solve(catalog.make_economy("own.py:Own", {}, tmp_path), method, resume=checkpoints[0])


@pytest.mark.parametrize(
    ("top", "inside", "message"),
    [
        ("import helper", "pass", r"own\.py, line 7: ModuleNotFoundError: .*'helper'.* beside"),
        ("", "levels = np.loadtxt('none.csv')", r"own\.py, line 15: FileNotFoundError: none\.csv"),
        ("import helpers", "levels = helpers.read(1)", r"line 15: TypeError"),
    ],
)
def test_a_missing_input_is_named(tmp_path, top, inside, message):
    with pytest.raises(InputError, match=message):
        describe(write(tmp_path, top, inside))
