import pytest

from srlcore.runtime.errors import InputError
from srlcore.value_gradients import Epidemic, PrecautionarySaving, SectorShocks, WageShocks

EXPERIMENTS = [PrecautionarySaving, WageShocks, SectorShocks, Epidemic]


@pytest.mark.parametrize(
    ("experiment", "key", "value"),
    [
        (PrecautionarySaving, "beta", 1.0),
        (PrecautionarySaving, "late_wage", 0),
        (PrecautionarySaving, "epoch", 3),
        (PrecautionarySaving, "recipe", "paper"),
        (PrecautionarySaving, "no_ponzi", "off"),
        (PrecautionarySaving, "learning_rate", -0.1),
        (PrecautionarySaving, "effort", 0),
        (WageShocks, "relative_price", "cleared"),
        (WageShocks, "wage_sd", -0.1),
        (WageShocks, "few_histories", 0),
        (SectorShocks, "households", 7),
        (SectorShocks, "epochs", 2),
        (SectorShocks, "endowment", 0),
        (Epidemic, "households", 4),
        (Epidemic, "recovery_rate", 0.5),
        (Epidemic, "homogeneous_death_rate", 0.9),
        (Epidemic, "homogeneous_death_rate", "median"),
        (Epidemic, "cases", []),
        (Epidemic, "death_utility", 10),
        (Epidemic, "discounting", "twice"),
        (WageShocks, "discounting", "thrice"),
    ],
)
def test_bad_settings_name_their_key(experiment, key, value):
    with pytest.raises(InputError, match=f"experiment.{key}"):
        experiment(**{key: value})


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_a_bad_seed_is_refused(experiment):
    with pytest.raises(InputError, match="seed"):
        experiment().run(-1)


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_larger_networks_are_expected_to_cost_more(experiment):
    assert 0 < experiment().cost() < experiment(width=50, depth=5).cost()


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_an_option_that_is_given_overrides_the_recipe(experiment):
    mixed = experiment(recipe="published", double_dqn=False)
    assert (mixed.option("double_dqn"), mixed.option("no_ponzi")) == (False, "learnt")
    assert mixed.replace(recipe="refined").option("no_ponzi") == "imposed"
    assert mixed.untrained().cost() < mixed.cost() / 3
