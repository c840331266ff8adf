"""A class that is edited in a notebook, under IPython's own %autoreload."""

import importlib
import itertools
import os
import sys
import time

import pytest
from IPython.extensions.autoreload import ModuleReloader

import srlcore
from srlcore import InputError
from srlcore.economies import Huggett
from srlcore.results import catalog
from srlcore.results.steady import usable
from tests.shared import SMALL

SOURCE = """
from srlcore.economies import Huggett

RISK = 0.2

class Mine(Huggett):
    beta: float = 0.95
    wealth_points: int = 20
    z_points: int = 5
    # room

    def income(self):
        return self.autoregressive_chain(0.6, RISK, 3).exp()

    def resources(self, wealth, income, choice, x):
        return wealth + 1.0 * income * x.z
"""
# IPython patches a class in place, unless another kind of statement changes too. Then it runs the module again.
IN_PLACE, RUN_AGAIN = "", "\nlen('')"
either_way = pytest.mark.parametrize("way", [IN_PLACE, RUN_AGAIN], ids=["in place", "run again"])


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """The class as a notebook imported it, and a function that edits its file between two cells."""
    (file := tmp_path / "edited_model.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    reloader, seconds = ModuleReloader(), itertools.count(int(time.time()) + 5)
    reloader.enabled = True
    reloader.check_all = False
    module, _ = reloader.aimport_module("edited_model")
    reloader.check()

    def edit(old, new, way=IN_PLACE, is_reloaded=True):
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new) + way)
        os.utime(file, (next(seconds),) * 2)
        importlib.invalidate_caches()
        if is_reloaded:
            reloader.check()

    yield module.Mine, edit
    del sys.modules["edited_model"]


def price(economy):
    return srlcore.steady_state(economy).aggregates["q"]


@either_way
def test_edited_defaults_count_and_earlier_economies_keep_theirs(notebook, way):
    mine, edit = notebook
    earlier = mine()
    edit("0.95", "0.9", way)
    assert (mine().beta, mine(beta=0.8).beta, earlier.replace().beta) == (0.9, 0.8, 0.95)
    edit("# room", "sigma: float = 3")
    assert mine().sigma == 3
    edit("0.9", "0.85", RUN_AGAIN)
    assert (mine().beta, mine().sigma) == (0.85, 3)
    edit("0.85", "1.5")
    with pytest.raises(InputError, match=r"economy\.beta = 1\.5"):
        mine()


def test_a_parameter_that_comes_or_goes_in_place_asks_for_a_restart(notebook):
    mine, edit = notebook
    edit("# room", "tax: float = 0.1")
    assert mine().tax == 0.1
    with pytest.raises(InputError, match=r"Mine\.tax was added.*Restart"):
        mine(tax=0.2)
    edit("beta: float = 0.95", "pass")
    with pytest.raises(InputError, match=r"Mine\.beta was removed.*Restart"):
        mine()


def test_parameters_come_and_go_when_the_module_runs_again(notebook):
    mine, edit = notebook
    earlier = mine()
    edit("beta: float = 0.95", "tax: float = 0.1", RUN_AGAIN)
    assert (mine(tax=0.2).tax, mine().beta) == (0.2, Huggett().beta)
    with pytest.raises(InputError, match="made before its class was edited"):
        usable(earlier)


def test_a_subclass_follows_its_base_or_asks_for_a_restart(notebook):
    mine, edit = notebook

    class Inherits(mine):
        pass

    class Overrides(mine):
        beta: float = 0.7

    edit("0.95", "0.9")
    assert (Inherits().beta, Overrides().beta) == (0.9, 0.7)
    edit("0.9", "0.85", RUN_AGAIN)
    with pytest.raises(InputError, match=r"subclass Inherits\. Restart"):
        Inherits()


@either_way
def test_old_and_new_economies_are_solved_with_the_edited_code(notebook, way):
    mine, edit = notebook
    earlier = mine()
    assert price(earlier) == pytest.approx(price(Huggett(**SMALL, beta=0.95)), rel=1e-9)
    edit("RISK = 0.2", "RISK = 0.3", way)
    riskier = price(Huggett(**SMALL, beta=0.95, income_sd=0.3))
    assert [price(earlier), price(mine())] == pytest.approx([riskier] * 2, rel=1e-9)


@either_way
def test_an_edited_method_or_constant_shares_no_cached_result(notebook, way):
    mine, edit = notebook
    earlier = usable(mine())
    assert usable(earlier) == earlier and usable(earlier) is earlier
    edit("# room", "observed_shocks = ()", way)
    assert usable(earlier) == mine() != earlier
    edit("wealth + 1.0 *", "wealth + x.misspelt *", way)
    with pytest.raises(InputError, match=r"resources raised.*misspelt"):
        usable(earlier)


@pytest.mark.parametrize(("is_reloaded", "wage"), [(True, "1.1"), (False, "1.0")])
def test_the_source_that_is_saved_is_the_one_that_was_solved(notebook, is_reloaded, wage):
    mine, edit = notebook
    edit("+ 1.0 *", "+ 1.1 *", is_reloaded=is_reloaded)
    solved = usable(mine())
    numbers = solved._fingerprint
    edit("+ 1.1 *", "+ 1.2 *", is_reloaded=is_reloaded)
    described = catalog.describe_economy(solved)
    assert f"wealth + {wage} *" in described["source"]
    assert catalog.restore_economy(described)._fingerprint == numbers
