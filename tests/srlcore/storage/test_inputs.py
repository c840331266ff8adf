"""An economy's data files and modules travel with it, and a change in them makes another economy."""

import importlib
import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import srlcore
from srlcore import AccuracyWarning, InputError
from srlcore.economies import Huggett, MarkovChain
from srlcore.equilibrium.steady_state import steady_state
from srlcore.results import catalog
from srlcore.runtime.files import read_files, write_files
from srlcore.storage import data_files
from srlcore.storage.description import essence
from tests.shared import SMALL

ECONOMY = """
import os
from pathlib import Path
import numpy as np
import pandas as pd
from srlcore.economies import Huggett, MarkovChain
{top}

class Own(Huggett):
    wealth_points: int = 20
    z_points: int = 5
    table: str = "income.csv"
    elsewhere: str = str(Path(__file__).with_name("income.csv"))

    def income(self):
        {inside}
        return MarkovChain.from_rows(levels, [[3, 1], [1, 3]])
"""
HELPERS = {
    "helpers.py": b"import numpy as np\ndef read(): return np.loadtxt('income.csv')\n",
    "pipeline.py": b"from helpers import read\n",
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
    "by a field's absolute path": ("", "levels = np.loadtxt(self.elsewhere)"),
    "from a folder's name": ("folder = 'HERE'", "levels = np.loadtxt(f'{folder}/income.csv')"),
    "after changing folder": ("os.chdir(Path(__file__).parents[1])", "levels = np.loadtxt('modèle/income.csv')"),
    "os.open": ("", "levels = list(map(float, os.fdopen(os.open('income.csv', os.O_RDONLY)).read().split()))"),
    "named pipeline": ("import pipeline", "levels = pipeline.read()"),
    "helper": ("import helpers", "levels = helpers.read()"),
    "late package": ("", "from tools import read; levels = read()"),
    "importlib": ("import importlib", "levels = importlib.import_module('helpers').read()"),
    "sys.path": (
        "import sys; sys.path.insert(0, str(Path(__file__).parent / 'bare'))",
        "from inner import read; levels = read()",
    ),
    "bare folder": ("import bare.inner as inner", "levels = inner.read()"),
}
UNSEEN = "float(os.environ['UNSEEN'])"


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
    folder, start = write(tmp_path / "modèle", *READERS[reader]), Path.cwd()
    first = describe(folder)
    assert [name for name, _ in essence(first)["files"]] == ["income.csv"]
    edit(folder)
    second = describe(folder)
    assert essence(first) != essence(second)
    shutil.rmtree(folder)
    assert [list(catalog.restore_economy(one).income().values) for one in (first, second)] == [[0.5, 1.5], [0.7, 1.3]]
    assert Path.cwd() == start and "helpers" not in sys.modules


def test_an_edited_helper_counts_and_a_move_does_not(tmp_path):
    first = describe(write(tmp_path / "a", *READERS["helper"]), elsewhere="")
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert essence(describe(moved, elsewhere="")) == essence(first)
    (moved / "helpers.py").write_bytes(HELPERS["helpers.py"] + b"UNUSED = 1\n")
    assert essence(describe(moved, elsewhere="")) != essence(first)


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


@pytest.mark.parametrize(
    "writing",
    [
        "np.savetxt('out/table.csv', levels)",
        "(Path(__file__).parent / 'out/table.csv').write_text('new')",
        "Path('new').write_text('new'); os.replace('new', 'out/table.csv')",
        "import shutil; shutil.rmtree('HERE/out')",
    ],
)
def test_restoring_leaves_the_users_files_as_they_are(tmp_path, monkeypatch, writing):
    monkeypatch.chdir(tmp_path)
    write_files(write(tmp_path, f"levels = [1, 2]; {writing}"), {"out/table.csv": b"first"})
    described = describe(tmp_path)
    write_files(tmp_path, {"out/table.csv": b"precious"})
    before = read_files(tmp_path)
    catalog.restore_economy(described)
    assert read_files(tmp_path) == before


def test_a_path_that_cannot_be_mirrored_is_checked_and_never_written_over(tmp_path, monkeypatch):
    monkeypatch.setenv("DATA", str(tmp_path))
    careless = "try: levels = np.loadtxt(os.environ['DATA'] + '/income.csv')\nexcept Exception: levels = [1, 2]"
    reading = describe(write(tmp_path, careless))
    assert catalog.restore_economy(reading).income_chain.values[0] == 0.5
    edit(tmp_path)
    assert catalog.restore_economy(reading).income_chain.values[0] == 0.5
    monkeypatch.setenv("DATA", str(write(tmp_path / "other machine")))
    assert catalog.restore_economy(reading).income_chain.values[0] == 0.5
    edit(tmp_path / "other machine")
    with pytest.raises(InputError, match=r"other machine/income\.csv has changed since .* Put it back"):
        catalog.restore_economy(reading)

    writing = describe(write(tmp_path, "levels = [1, 2]; open(os.environ['DATA'] + '/log', 'a').write('ran')"))
    with pytest.raises(InputError, match=r"would write over .*log"):
        catalog.restore_economy(writing)
    assert (tmp_path / "other machine" / "log").read_text() == "ran"


@pytest.mark.parametrize(
    "path", ["Path.home() / 'a/income.csv'", "os.environ['TABLE']", "json.load(open('where.json'))['income']"]
)
def test_a_path_from_outside_the_code_leads_to_the_recorded_file(tmp_path, monkeypatch, path):
    folder = write(tmp_path / "a", "import json", f"levels = np.loadtxt({path})")
    (folder / "where.json").write_text(json.dumps({"income": str(folder / "income.csv")}))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("TABLE", str(folder / "income.csv"))
    described, environment = describe(folder), dict(os.environ)
    shutil.rmtree(folder)
    assert catalog.restore_economy(described).income().values[0] == 0.5
    assert os.environ == environment


def test_a_path_from_the_home_folder_travels_to_another_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    described = describe(write(tmp_path / "a", "levels = pd.read_csv('~/a/income.csv', header=None)[0]"))
    shutil.rmtree(tmp_path / "a")
    monkeypatch.setenv("HOME", str(tmp_path / "another"))
    assert catalog.restore_economy(described).income().values[0] == 0.5


def test_a_method_refuses_a_file_that_was_edited_after_it_first_read_it(tmp_path):
    economy = catalog.make_economy("own.py:Own", {}, write(tmp_path, *READERS["by a field"]))
    edit(tmp_path)
    with pytest.raises(InputError, match=r"income\.csv has changed"):
        economy.income()


def test_a_relative_path_may_start_beside_the_economy(tmp_path):
    write(tmp_path / "m", *READERS["relative"])
    described = catalog.describe_economy(catalog.make_economy("m/own.py:Own", {}, tmp_path))
    shutil.rmtree(tmp_path / "m")
    assert catalog.restore_economy(described).income().values[0] == 0.5


def test_threads_that_use_two_versions_of_a_file_each_get_their_own(tmp_path):
    first = describe(write(tmp_path, *READERS["late package"]))
    edit(tmp_path)
    economies, start = [catalog.restore_economy(one) for one in (first, describe(tmp_path))], Path.cwd()
    with ThreadPoolExecutor(4) as pool:
        lowest = list(pool.map(lambda economy: economy.replace().income_chain.values[0], economies * 20))
    assert lowest == [0.5, 0.7] * 20 and Path.cwd() == start


def test_a_description_without_numbers_warns_of_a_file_that_it_lacks(tmp_path, monkeypatch):
    described = describe(write(tmp_path, *READERS["relative"]))
    monkeypatch.chdir(tmp_path)
    with pytest.warns(AccuracyWarning, match=r"saved without .*income\.csv"):
        catalog.restore_economy({key: described[key] for key in ("class", "module", "source", "settings")})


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


def test_hidden_files_are_not_taken_along_but_are_still_found(tmp_path):
    (write(tmp_path, "Path(__file__).with_name('.env').read_text(); levels = [1, 2]") / ".env").write_text("PASSWORD=1")
    assert "inputs" not in (described := describe(tmp_path))
    assert catalog.restore_economy(described).income_chain.values[0] == 1


def test_a_packages_metadata_is_no_data(tmp_path, monkeypatch):
    write_files(tmp_path, {"mine.egg-info/entry_points.txt": b"[plugins]\n"})
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path, "import importlib.metadata; importlib.metadata.entry_points(); levels = [1, 2]")
    assert "inputs" not in describe(tmp_path)


def test_a_large_file_counts_and_must_stay_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(data_files, "MAX_CARRIED_BYTES", 3)
    first = describe(write(tmp_path / "a", *READERS["relative"]))
    monkeypatch.chdir(moved := (tmp_path / "a").rename(tmp_path / "b"))
    assert catalog.restore_economy(first).income_chain.values[0] == 0.5
    edit(moved)
    with pytest.raises(InputError, match=r"income\.csv is missing or has changed"):
        catalog.restore_economy(first)


def test_chains_from_an_unseen_input_count_and_are_put_back(tmp_path, monkeypatch):
    monkeypatch.setenv("UNSEEN", "0.5")
    first = describe(write(tmp_path, f"levels = [{UNSEEN}, 2]"))
    monkeypatch.setenv("UNSEEN", "0.7")
    assert "inputs" not in first and essence(describe(tmp_path)) != essence(first)
    assert catalog.restore_economy(first).income_chain.values[0] == 0.5


def test_a_budget_from_an_unseen_input_counts_and_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("UNSEEN", "0.5")
    top_state_only = f"""
    def resources(self, wealth, income, choice, x):
        return wealth + income * x.z + 0.01 * {UNSEEN} * (x.z > self.shock_chains["z"].values[-2] + 1e-3)
    """
    first = describe(write(tmp_path, "levels = [1, 2]", more=top_state_only))
    monkeypatch.setenv("UNSEEN", "0.7")
    assert essence(describe(tmp_path)) != essence(first)
    with pytest.raises(InputError, match=r"other numbers than it did, in: .*resources"):
        catalog.restore_economy(first)


def test_a_class_that_python_imported_is_saved_with_its_inputs(tmp_path, monkeypatch):
    (write(tmp_path / "a", *READERS["beside"]) / "own.py").rename(tmp_path / "a" / "imported_own.py")
    monkeypatch.syspath_prepend(tmp_path / "a")
    described = catalog.describe_economy(importlib.import_module("imported_own").Own())
    del sys.modules["imported_own"]
    shutil.rmtree(tmp_path / "a")
    assert catalog.restore_economy(described).income().values[0] == 0.5


def test_a_class_from_an_imported_package_is_saved_with_that_package(tmp_path, monkeypatch):
    write(tmp_path / "a", "from .reading import read; levels = read()")
    (tmp_path / "a" / "own.py").rename(tmp_path / "a" / "tools" / "own.py")
    monkeypatch.syspath_prepend(tmp_path / "a")
    monkeypatch.chdir(tmp_path / "a")
    described = catalog.describe_economy(importlib.import_module("tools.own").Own())
    for name in ("tools", "tools.own", "tools.reading", "tools.names"):
        del sys.modules[name]
    assert [file["relative"] for file in described["inputs"]["files"]] == ["income.csv"]
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(tmp_path / "a")
    assert catalog.restore_economy(described).income().values[0] == 0.5


def test_a_notebooks_class_is_solved_afresh_when_a_variable_changes():
    levels = [0.5, 1.5]

    class Notebook(Huggett):
        def income(self):
            return MarkovChain.from_rows(levels, [[3, 1], [1, 3]])

    risky = Notebook(**SMALL)
    described, price = catalog.describe_economy(risky), steady_state(risky).aggregates["q"]
    levels[:] = [0.7, 1.3]
    assert steady_state(Notebook(**SMALL)).aggregates["q"] < price - 0.01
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
    solution.save(tmp_path / "run", bundle=True)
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
        ("", "levels = np.loadtxt('none.csv')", r"own\.py, line 16: FileNotFoundError: none\.csv"),
        ("import helpers", "levels = helpers.read(1)", r"line 16: TypeError"),
    ],
)
def test_a_missing_input_is_named(tmp_path, top, inside, message):
    with pytest.raises(InputError, match=message):
        describe(write(tmp_path, top, inside))


def test_saving_warns_of_a_file_that_was_edited_after_python_imported_its_reader(tmp_path, monkeypatch):
    more = "    def asset_price(self, x): return x.q * levels[0]"
    (write(tmp_path, *READERS["beside"], more) / "own.py").rename(tmp_path / "edited_since.py")
    monkeypatch.syspath_prepend(tmp_path)
    economy = importlib.import_module("edited_since").Own()
    edit(tmp_path)
    with pytest.warns(AccuracyWarning, match="have changed since it was imported.* asset_price"):
        catalog.describe_economy(economy)
    del sys.modules["edited_since"]
