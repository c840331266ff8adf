"""Households in the epidemic against value iteration, and its course against the SIR equations."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from srlcore.value_gradients import Epidemic
from srlcore.value_gradients.contagion import INFECTED, SUSCEPTIBLE, lottery
from srlcore.value_gradients.epidemic import death_rate
from srlcore.value_gradients.problem import select

SMALL = Epidemic(periods=12, households=20, histories=20, test_histories=40, rounds=12, epochs=48, lives=64, depth=2)
OTHER = {"beta": 0.94, "death_utility": -50.0, "recovery_rate": 0.3, "social_risk": 0.8, "initial_assets": 5.0}
ASSETS = np.linspace(-70, 90, 65)
LOTTERIES = jax.jit(jax.vmap(lottery, in_axes=(None, 0)))


def best_choice(economy, now, assets, health, transition, later):
    """Value and consumption at each of `assets`, by searching over savings. `later` is None in the last period."""
    cash = ((1 + now.rate) * (assets + now.transfer))[:, None]
    hazard, prices = (now.hazard * (health == SUSCEPTIBLE))[:, None, None], now.prices[:, None, None]

    def evaluate(savings):
        values = later(savings) if later else np.zeros((*savings.shape, 3))
        harm = economy.beta * hazard * np.maximum(values[..., SUSCEPTIBLE] - values[..., INFECTED], 0)
        low, high = np.full_like(savings, -6.0), np.full_like(savings, 4.0)
        for _ in range(24):  # the best split of the budget between hours and the two goods
            middle = (low + high) / 2
            consumption, hours = 1 / (prices * np.exp(middle) + harm), now.wage * np.exp(middle)
            short = cash + now.wage * hours - (prices * consumption).sum(axis=0) < savings
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        future = values @ transition[health] + (1 - transition[health].sum()) * economy.death_utility
        flow = (np.log(consumption) - harm * consumption).sum(axis=0) - hours**2 / 2
        return flow + economy.beta * future, consumption

    savings = np.zeros_like(cash)
    for reach in (70, 14, 2.8, 0.56, 0.11) if later else ():
        trials = np.clip(savings + np.linspace(-reach, reach, 11), ASSETS[0], ASSETS[-1])
        savings = np.take_along_axis(trials, evaluate(trials)[0].argmax(axis=1)[:, None], axis=1)
    value, consumption = evaluate(savings)
    return value[:, 0], consumption[..., 0].T


def consumption_errors(experiment, places):
    """Against value iteration at the equilibrium prices, for the households at these places in the order of age."""
    rng = np.random.default_rng(0)
    society = experiment._society(death_rate(experiment._ages()))
    learner, expected = experiment._train(society, rng)
    histories = experiment._simulate(learner, society, expected, rng)
    conditions, plans, _ = histories.periods

    means = []
    for who in (np.array(places) * experiment.households).astype(int):
        transition, later, errors = society.households.transition[who], None, []
        for t in reversed(range(experiment.periods)):
            for history in np.flatnonzero(histories.alive[:, t, who])[:2]:
                assets = plans.savings[history, t - 1, who] if t else experiment.initial_assets
                now, health = select(conditions, (history, t, who)), histories.health[history, t, who]
                exact = best_choice(experiment, now, np.array([assets], float), health, transition, later)[1]
                errors.append(plans.consumption[history, t, who] / exact[0] - 1)
            now = select(expected.conditions, (who, t))
            values = [best_choice(experiment, now, ASSETS, health, transition, later)[0] for health in range(3)]
            later = CubicSpline(ASSETS, np.column_stack(values))
        means.append(np.abs(errors).mean())

    # Bequests neither make nor destroy wealth.
    held = histories.alive[:, 1:] * (plans.savings[:, :-1] + conditions.transfer[:, 1:])
    np.testing.assert_allclose(held.sum(axis=2), (histories.alive * plans.savings)[:, :-1].sum(axis=2), atol=1e-2)
    return np.array(means)


@pytest.mark.parametrize(
    ("experiment", "tolerance"),
    [
        (SMALL, 0.02),
        (SMALL.replace(**OTHER), 0.02),
        pytest.param(SMALL.replace(recipe="published", **OTHER), 0.03, marks=pytest.mark.slow),
        pytest.param(Epidemic(), 0.02, marks=pytest.mark.slow),
        pytest.param(Epidemic(recipe="published"), 0.06, marks=pytest.mark.slow),
    ],
)
def test_consumption_matches_value_iteration_only_after_training(experiment, tolerance):
    # The second of the three works in the social sector.
    assert consumption_errors(experiment, [0.2, 0.65, 0.9]).max() < tolerance
    assert consumption_errors(experiment.untrained(), [0.9]).max() > 5 * tolerance


@pytest.fixture(scope="module")
def outcome():
    return SMALL.replace(homogeneous_death_rate=0.0).run(0)


def test_a_harmless_disease_follows_the_sir_equations(outcome):
    health = outcome.tables["health"].query("case == 'homogeneous'").pivot(index="t", columns="state", values="percent")
    bought = outcome.tables["consumption"].query("case == 'homogeneous' and age_group == 'all' and good == 'social'")
    shopping = bought.consumption.to_numpy() / bought.consumption.iloc[0]
    susceptible, infected = 90.0, 10.0
    for t in range(2, SMALL.periods):
        assert health.susceptible[t] == pytest.approx(susceptible, abs=2)
        assert health.infected[t] == pytest.approx(infected, abs=2)
        caught = SMALL.infection_rate * shopping[t] * susceptible * infected / 100
        susceptible, infected = susceptible - caught, infected * (1 - SMALL.recovery_rate) + caught
    assert health.deceased.max() == 0


def test_the_old_avoid_shopping_and_the_social_good_most(outcome):
    fall = {key.removesuffix("_heterogeneous"): value for key, value in outcome.summary.items()}
    assert fall["social_fall_old"] > fall["remote_fall_old"] > 0.5 > fall["social_fall_young"]


def test_markets_clear_and_everyone_is_counted(outcome):
    assert outcome.summary["clearing_error"] < 1e-4
    assert outcome.summary["terminal_assets"] < 1e-4
    assert outcome.summary["risk_forecast_error_heterogeneous"] < 0.1
    assert np.isfinite(list(outcome.summary.values())).all()
    np.testing.assert_allclose(outcome.tables["health"].groupby(["case", "t"]).percent.sum(), 100)


def test_death_rates_pass_through_the_published_points_and_flatten():
    rates = death_rate(np.array([40, 55, 70, 80, 95]))
    np.testing.assert_allclose(rates[:3], [0.006, 0.024, 0.165])
    assert rates[2] < rates[3] == rates[4] < 1


@pytest.mark.parametrize("recipe", ["published", "refined"])
def test_the_common_death_rate_is_the_mean_over_ages_unless_it_is_given(recipe):
    def rate(given):
        return Epidemic(recipe=recipe, homogeneous_death_rate=given)._common_death_rate()

    assert rate(None) == pytest.approx(death_rate(np.linspace(20, 95, 10_000)).mean(), rel=1e-3)
    assert rate("mean_age") == pytest.approx(0.024 * (0.165 / 0.024) ** ((57.5 - 55) / (70 - 55)))
    assert rate(0.0) == 0


def test_a_case_run_alone_gives_the_same_numbers(outcome):
    alone = SMALL.replace(homogeneous_death_rate=0.0, cases=["homogeneous"]).run(0)
    own = {key: value for key, value in outcome.summary.items() if key.endswith("_homogeneous")}
    assert own.items() <= alone.summary.items()
    assert set(alone.tables["health"].case) == {"homogeneous"}


@given(seed=st.integers(0, 1000))
def test_the_lottery_is_fair_to_each_and_nearly_exact_in_total(seed):
    chances = np.random.default_rng(seed).random((2, 4)).round(1)
    wins = np.asarray(LOTTERIES(chances, (np.arange(100) + 0.5) / 100))
    np.testing.assert_allclose(wins.mean(axis=0), chances, atol=1e-6)
    assert np.abs(wins.sum(axis=(1, 2)) - chances.sum()).max() < 1
