"""Bad input is refused at once, by its key and with the remedy."""

import pytest

import srlcore
from srlcore import InputError
from srlcore.economies import BUILT_IN, Huggett
from srlcore.results import catalog


@pytest.mark.parametrize(
    ("economy", "changes", "message"),
    [
        ("huggett", {"beta": 1.0}, "economy.beta = 1.0: a discount factor"),
        ("huggett", {"beta": float("nan")}, "economy.beta = nan"),
        ("huggett", {"beta": "high"}, "economy.beta = 'high'"),
        ("huggett", {"beta": True}, "not true or false"),
        ("huggett", {"betta": 0.9}, "Did you mean 'beta'"),
        ("huggett", {"borrowing_limit": -30}, "natural limit"),
        ("huggett", {"wealth_points": 10**9}, "economy.wealth_points"),
        ("hank", {"taylor_coefficient": 0.9}, "indeterminate"),
        ("krusell_smith", {"alpha": 1.2}, "economy.alpha"),
        ("hugget", {}, "Did you mean 'huggett'"),
    ],
)
def test_impossible_economies(economy, changes, message):
    with pytest.raises(InputError, match=message):
        catalog.make_economy(economy, changes)


@pytest.mark.parametrize(
    ("method", "changes", "message"),
    [
        ("spg", {"trajectories": 0}, "method.trajectories = 0"),
        ("spg", {"trajectories": 2.5}, "method.trajectories = 2.5"),
        ("spg", {"recipe": "fast"}, "'refined' or 'published'"),
        ("spg", {"learning_rate": -1}, "positive"),
        ("spg", {"table": "levels"}, "only the published recipe"),
        ("dspg", {"weighting": "next_period"}, "only the published recipe"),
        ("spg", {"price_grids": [["q", 0.9, 1.0, 5]]}, "only the published recipe"),
        ("spg", {"recipe": "published", "price_grids": [["p", 0.9, 1.0, 5]]}, "may name only: q"),
        ("spg", {"recipe": "published", "price_grids": [["q", 0.9, 1.0, 10**5]]}, "use fewer points"),
        ("dspg", {}, "cannot solve huggett.*It can solve: huggett_pe, krusell_smith, open_huggett, open_huggett_pe"),
        ("spq", {}, "Did you mean 'spg'"),
    ],
)
def test_impossible_methods(method, changes, message):
    with pytest.raises(InputError, match=message):
        catalog.make_method(method, changes).for_economy(Huggett())


def test_classes_in_place_of_instances():
    with pytest.raises(InputError, match="pass an instance"):
        srlcore.solve(Huggett)
    with pytest.raises(InputError, match="pass an instance"):
        srlcore.solve(Huggett(), "spg")


@pytest.mark.parametrize("name", catalog.METHODS)
@pytest.mark.parametrize("recipe", ["refined", "published"])
def test_resolved_settings_survive_json(name, recipe):
    method = catalog.make_method(name.upper(), {"recipe": recipe})
    assert type(method).__name__ in srlcore.__all__
    economy = next(kind() for kind in BUILT_IN.values() if not method.obstacle(kind()))
    resolved = method.for_economy(economy)
    assert catalog.make_method(name, resolved.settings()) == resolved == resolved.for_economy(economy)
    assert catalog.restore_economy(catalog.describe_economy(economy)) == economy
