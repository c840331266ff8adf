"""The stationary equilibrium, households and learning, against slow and obvious solutions."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from srlcore.fast_aggregation.belief_basis import belief_policy
from srlcore.fast_aggregation.comparison import Comparison
from srlcore.fast_aggregation.economy import LocallyRationalEconomy
from srlcore.fast_aggregation.equilibrium import labour_policy
from srlcore.fast_aggregation.households import States, wealth_grid
from srlcore.fast_aggregation.learning import advance, initial_population, revise_beliefs
from srlcore.fast_aggregation.stationary import Stationary, stationary_equilibrium
from srlcore.runtime.errors import InputError

QUARTERLY = LocallyRationalEconomy()
ANNUAL = LocallyRationalEconomy(
    beta=0.94,
    sigma=1.0,
    gamma=3.0,
    leisure_weight=0.6,
    alpha=0.3,
    delta=0.08,
    income_rho=0.9,
    income_shock_sd=0.2,
    persistent_points=3,
    transitory_points=2,
    wealth_max=60.0,
    gain=0.02,
)
both_calibrations = pytest.mark.parametrize("economy", [QUARTERLY, ANNUAL], ids=["quarterly", "annual"])
choose = jax.jit(Stationary.choose, static_argnums=0)


def hours_at(economy, consumption, own_wage):
    leisure = (own_wage * consumption**-economy.sigma / economy.leisure_weight) ** (-1 / economy.gamma)
    return np.maximum(1 - leisure, 0)


def endogenous_grid_aggregates(economy, rate, wage):
    """Capital and labour by the endogenous-grid method and forward iteration, on a grid of another shape."""
    chain = economy.efficiency_chain()
    grid = economy.wealth_max * np.linspace(0, 1, 300) ** 3
    own_wage = wage * chain.values[:, None]
    low, high = np.zeros((chain.size, grid.size)), (1 + rate) * grid + own_wage
    for _ in range(50):
        hand_to_mouth = (low + high) / 2
        overspent = hand_to_mouth > (1 + rate) * grid + own_wage * hours_at(economy, hand_to_mouth, own_wage)
        low, high = np.where(overspent, low, hand_to_mouth), np.where(overspent, hand_to_mouth, high)
    consumption, change = hand_to_mouth, 1.0
    while change > 1e-8:
        chosen = (economy.beta * (1 + rate) * chain.transition @ consumption**-economy.sigma) ** (-1 / economy.sigma)
        assets = (grid + chosen - own_wage * hours_at(economy, chosen, own_wage)) / (1 + rate)
        updated = np.minimum(hand_to_mouth, [np.interp(grid, *row) for row in zip(assets, chosen, strict=True)])
        consumption, change = updated, np.abs(updated / consumption - 1).max()
    hours = hours_at(economy, consumption, own_wage)
    position = np.interp((1 + rate) * grid + own_wage * hours - consumption, grid, np.arange(grid.size))
    node = np.minimum(position.astype(int), grid.size - 2)
    up, cell = (position - node).ravel(), (node + grid.size * np.arange(chain.size)[:, None]).ravel()
    mass = np.outer(chain.stationary, np.arange(grid.size) == 0).ravel()
    for _ in range(4000):
        saved = np.bincount(cell, mass * (1 - up), mass.size) + np.bincount(cell + 1, mass * up, mass.size)
        mass = (chain.transition.T @ saved.reshape(hours.shape)).ravel()
    mass = mass.reshape(hours.shape)
    return (mass * grid).sum(), (mass * hours * chain.values[:, None]).sum()


def household(stationary, state, assets, outlook, rate, wage):
    """One household's (consumption, labour, savings), from conditions 15-18 by a bracketing search."""
    economy, nodes = stationary.economy, wealth_grid(stationary.economy).nodes
    chain = economy.efficiency_chain()
    own_wage = wage * chain.values[state]
    forecast = (1 + stationary.rate) * chain.transition[state] @ stationary.consumption**-economy.sigma
    euler = (economy.beta * forecast * np.exp(outlook)) ** (-1 / economy.sigma)

    def savings(consumption):
        return (1 + rate) * assets + own_wage * hours_at(economy, consumption, own_wage) - consumption

    consumption = brentq(savings, 1e-9, 2 * (assets + own_wage))
    if consumption > euler[0]:
        consumption = brentq(lambda c: c - np.interp(savings(c), nodes, euler), 1e-9, consumption)
    return consumption, chain.values[state] * hours_at(economy, consumption, own_wage), savings(consumption)


def cleared_wage(stationary, households, tfp):
    economy, capital = stationary.economy, np.mean([assets for _, assets, _ in households])

    def prices(labour):
        output = tfp * capital**economy.alpha * labour ** (1 - economy.alpha)
        return economy.alpha * output / capital - economy.delta, (1 - economy.alpha) * output / labour

    def excess(labour):
        return np.mean([household(stationary, *one, *prices(labour))[1] for one in households]) - labour

    return prices(brentq(excess, stationary.labour / 2, stationary.labour * 2, xtol=1e-10))[1]


def scattered_population(stationary, agents):
    rng = np.random.default_rng(0)
    population = initial_population(stationary, agents, rng)
    return population._replace(
        assets=population.assets * rng.uniform(0.9, 1.2, agents),
        beliefs=population.beliefs + rng.normal(size=(3, agents)) * np.array([[0.005], [0.2], [0.2]]),
    )


def test_the_calibration_hits_its_sources_targets():
    stationary = stationary_equilibrium(QUARTERLY)
    assert stationary.capital / stationary.output == pytest.approx(10.26, rel=2e-3)
    assert stationary.hours == pytest.approx(1 / 3, rel=2e-3)


@both_calibrations
def test_the_stationary_equilibrium_matches_the_endogenous_grid_method(economy):
    stationary = stationary_equilibrium(economy)
    capital, labour = endogenous_grid_aggregates(economy, stationary.rate, stationary.wage)
    assert stationary.capital == pytest.approx(capital, rel=5e-3)
    assert stationary.labour == pytest.approx(labour, rel=1e-3)
    assert stationary.rate + economy.delta == pytest.approx(
        economy.alpha * stationary.output / stationary.capital, 1e-5
    )


@both_calibrations
@given(seed=st.integers(0, 2**32), rate=st.floats(-0.02, 0.08), wage_ratio=st.floats(0.5, 1.5))
def test_choices_match_a_scalar_search(economy, seed, rate, wage_ratio):
    stationary, rng = stationary_equilibrium(economy), np.random.default_rng(seed)
    assets = np.append(0.0, economy.wealth_max / 2 * rng.random(7) ** 6)
    states = States(rng.integers(len(stationary.mass), size=8), assets, rng.uniform(-0.5, 0.5, 8))
    wage = wage_ratio * stationary.wage
    with jax.enable_x64():
        choices = choose(stationary, states, rate, wage)
    expected = np.array([household(stationary, *one, rate, wage) for one in zip(*states, strict=True)])
    np.testing.assert_allclose([choices.consumption, choices.labour, choices.savings], expected.T, 1e-6, 1e-6)


@pytest.mark.slow
def test_all_three_methods_find_the_wage_of_a_nested_scalar_search(float64):
    stationary = stationary_equilibrium(ANNUAL)
    comparison = Comparison(
        stationary, labour_policy(stationary, 80, 15, 0.3, 6, 0.2), scattered_population(stationary, 40)
    )
    expected = cleared_wage(stationary, list(zip(*jax.device_get(comparison.states), strict=True)), tfp=1.0)
    wages = comparison.wages()
    assert abs(expected / stationary.wage - 1) > 1e-3  # the search does not start at the answer
    assert wages[1] == pytest.approx(expected, rel=1e-7)
    assert wages[3] == pytest.approx(expected, rel=1e-4)
    assert wages[3] == pytest.approx(wages[2], rel=1e-12)


def test_the_belief_basis_matches_a_loop_over_households_away_from_the_steady_state(float64):
    stationary = stationary_equilibrium(ANNUAL)
    population = scattered_population(stationary, 40)
    path = pd.DataFrame({"K": stationary.capital * np.array([0.9, 1.1]), "tfp": [0.95, 1.06]})
    policy = belief_policy(stationary, labour_policy(stationary, 80, 15, 0.3, 6, 0.2), population, path, 3, 3)
    state, assets, beliefs = jax.device_get(population[:3])
    observables, prices = np.array([1.0, -0.08, 0.03]), (stationary.rate + 0.01, 0.95 * stationary.wage)
    expected = [
        household(stationary, *one, *prices)[1] for one in zip(state, assets, observables @ beliefs, strict=True)
    ]
    supply = jax.jit(lambda own: own.aggregate((state, assets, *beliefs))(*observables[1:], *prices))(policy)
    assert supply == pytest.approx(np.mean(expected), rel=2e-4)


def test_a_period_of_learning_matches_a_loop_over_households(float64):
    stationary, last_observables = stationary_equilibrium(ANNUAL), np.array([1.0, 0.02, 0.03])
    before = scattered_population(stationary, 40)._replace(log_tfp=np.array(0.04), last_observables=last_observables)
    policy = labour_policy(stationary, 80, 15, 0.3, 6, 0.2)
    after, row = jax.device_get(advance(stationary, policy, before, 1.0, np.full(40, 0.5)))
    before, (rate, wage) = jax.device_get(before), row[4:6]

    observables = np.array([1.0, np.log(before.assets.mean() / stationary.capital), 0.04])
    households = list(zip(before.efficiency_state, before.assets, observables @ before.beliefs, strict=True))
    assert wage == pytest.approx(cleared_wage(stationary, households, np.exp(0.04)), rel=1e-4)
    moments = (1 - ANNUAL.gain) * before.second_moments + ANNUAL.gain * np.outer(last_observables, last_observables)
    for index, (state, assets, outlook) in enumerate(households):
        consumption, _, savings = household(stationary, state, assets, outlook, rate, wage)
        calm = household(stationary, state, assets, 0.0, stationary.rate, stationary.wage)[0]
        shadow_ratio = (1 + rate) * consumption**-ANNUAL.sigma / ((1 + stationary.rate) * calm**-ANNUAL.sigma)
        surprise = np.log(shadow_ratio) - last_observables @ before.beliefs[:, index]
        revised = before.beliefs[:, index] + ANNUAL.gain * np.linalg.solve(moments, last_observables) * surprise
        np.testing.assert_allclose(after.beliefs[:, index], revised, atol=1e-7)
        assert after.assets[index] == pytest.approx(savings, abs=1e-6)
    np.testing.assert_allclose(after.last_observables, observables)
    assert after.log_tfp == pytest.approx(0.04 * ANNUAL.tfp_rho + ANNUAL.tfp_shock_sd)


@given(seed=st.integers(0, 2**32), gain=st.floats(0.001, 0.1))
def test_revised_beliefs_are_discounted_least_squares(seed, gain):
    rng = np.random.default_rng(seed)
    regressors, outcomes, prior = rng.normal(size=(20, 3)), rng.normal(size=(20, 2)), rng.normal(size=(3, 2))
    beliefs, moments = prior, np.eye(3)
    with jax.enable_x64():
        for observed, outcome in zip(regressors, outcomes, strict=True):
            beliefs, moments = jax.jit(revise_beliefs)(beliefs, moments, observed, outcome, gain)
    # The prior counts as three old observations.
    scale = np.sqrt(np.append(np.full(3, (1 - gain) ** 20), gain * (1 - gain) ** np.arange(19, -1, -1)))[:, None]
    expected = np.linalg.lstsq(scale * np.vstack([np.eye(3), regressors]), scale * np.vstack([prior, outcomes]))[0]
    np.testing.assert_allclose(beliefs, expected, atol=1e-10)


@pytest.mark.slow
def test_a_grid_that_cuts_off_the_rich_is_refused():
    with pytest.raises(InputError, match="wealth_max"):
        stationary_equilibrium(ANNUAL.replace(wealth_max=3.0, wealth_points=20))
