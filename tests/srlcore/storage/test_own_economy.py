"""A user's economy: found, checked and carried by its source. The tutorial's test solves it."""

import sys
from pathlib import Path

import pytest

from srlcore import InputError
from srlcore.economies import BUILT_IN, Huggett, dry_run
from srlcore.results import catalog
from tests.shared import SMALL

SOURCE = (Path(__file__).parents[3] / "examples" / "countercyclical.py").read_text()


def make(folder, source=SOURCE, address="my model.py:Countercyclical"):
    (folder / "my model.py").write_text(source, encoding="utf-8-sig")
    return catalog.make_economy(address, {**SMALL, "tax": 0.3}, folder)


def test_it_is_restored_without_its_file(tmp_path):
    description = catalog.describe_economy(make(tmp_path, SOURCE + "# a copy of this test's own\n"))
    (tmp_path / "my model.py").unlink()
    restored = catalog.restore_economy(description)
    assert (restored.name, restored.tax) == ("Countercyclical", 0.3)


def test_a_module_is_restored_as_it_was_saved(tmp_path):
    (tmp_path / "own_bond_model.py").write_text(SOURCE)
    economy = catalog.make_economy("own_bond_model:Countercyclical", SMALL, tmp_path)
    description = catalog.describe_economy(economy)
    assert catalog.restore_economy(description) == economy
    older = {**description, "source": SOURCE.replace("(self.beta, 1.5)", "(self.beta, 1.25)")}
    with pytest.raises(InputError, match=r"other numbers than it did, in: .*markets"):
        catalog.restore_economy(older)
    assert catalog.restore_economy({**older, "numbers": {}}).markets()["q"][1] == 1.25


@pytest.mark.parametrize(
    ("module", "first_line"), [("absent.model", ""), ("srlcore.economies.huggett", "from .base import crra\n")]
)
def test_a_module_of_an_absent_or_installed_package_is_restored_from_format_1(module, first_line):
    settings = {**SMALL, "tax": 0.3}
    saved = {"class": "Countercyclical", "module": module, "source": first_line + SOURCE, "settings": settings}
    assert catalog.restore_economy(saved).tax == 0.3
    assert sys.modules["srlcore.economies"].huggett.Huggett is Huggett and "absent" not in sys.modules


def test_a_class_without_source_asks_to_be_passed_in():
    class Local(Huggett):
        pass

    with pytest.raises(InputError, match="economy=Local"):
        catalog.restore_economy(catalog.describe_economy(Local(**SMALL)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("return x.q", "return jnp.log(-x.q)", "asset_price returned NaN"),
        ("return wealth + (1", "return wealth[:, :5] + (1", r"resources returned shape \(3, 5\)"),
        ("[households.mean(households.savings)]", "[households.savings]", "excess_demand returned shape"),
        ("[households.mean(households.savings)]", "[]", "excess_demand must return a list of 1"),
        ("1 / x.q - 1", "1 / x.p - 1", "implied raised AttributeError: there is no 'p'"),
        ("return x.q", "return x.q if x.z > 1 else 1.0", "asset_price cannot be compiled"),
        ('("q",)', '"q"', "observed_prices must be a tuple"),
        ('("q",)', "()", "observed_prices must name a price"),
        ("def resources", "def budget", "must also define: resources"),
        ("import jax.numpy as jnp", "import jax.numpy as", "line 3: SyntaxError"),
    ],
)
def test_a_slip_is_named(tmp_path, old, new, message):
    assert old in SOURCE
    with pytest.raises(InputError, match=message):
        make(tmp_path, SOURCE.replace(old, new))


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("my model.py", "name the class too"),
        ("my model.py:Countercylical", "Did you mean 'Countercyclical'"),
        ("missing.py:Countercyclical", "Cannot read"),
        ("no_such_module:Economy", "Cannot import"),
    ],
)
def test_a_wrong_address_is_named(tmp_path, address, message):
    with pytest.raises(InputError, match=message):
        make(tmp_path, address=address)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_economies_pass_the_same_dry_run(name):
    assert dry_run(BUILT_IN[name]()) is None
