"""Zero hours, zero income and wealth without a return, in the steady state. tests/accuracy solves them with risk."""

import jax
import numpy as np
import pytest

import srlcore
from srlcore.agents import agents_of
from srlcore.economies import KrusellSmith, MarkovChain, Values
from srlcore.methods.structural.refined import euler, natural
from tests.accuracy.corners import Workers, by_numpy

CORNERS = [
    {"low_wage": 0.0},
    {"most_hours": 0.43, "least_hours": 0.2},
    {"kept": 0.0},
    {"kept": 0.0, "doom": 1.0, "sigma": 4.0},
]


@pytest.mark.parametrize("numbers", CORNERS, ids=str)
def test_the_steady_state_is_the_numpy_solvers(numbers):
    economy = Workers(**numbers)
    steady, right = srlcore.steady_state(economy), by_numpy(economy)
    assert np.vdot(right.mass, np.abs(steady["choices"] - [right.c, right.n]).sum(axis=0)) < 5e-4
    assert steady.aggregates["mean_wealth"] == pytest.approx(right.mass.sum(axis=0) @ economy.grid.nodes, rel=1e-2)
    assert steady["choices"][1].min() == pytest.approx(economy.least_hours, abs=1e-12)
    assert np.isfinite(list(steady.statistics().values())).all()


@pytest.mark.parametrize("numbers", [{}, {"transfer": 0.2, "beta": 0.9}], ids=["savers", "at the limit"])
def test_the_mpc_without_a_return_is_the_limit_of_that_with_a_small_one(numbers):
    none, small = (srlcore.steady_state(Workers(kept=kept, **numbers)).statistics("income") for kept in (0.0, 1e-5))
    np.testing.assert_allclose(none.mpc, small.mpc, rtol=1e-3)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("numbers", CORNERS[:2], ids=str)
def test_training_steps_hours_back_to_their_corner(numbers):
    steady = srlcore.steady_state(economy := Workers(**numbers))
    choice, x = steady.choice(economy), Values(steady.aggregates)
    moved, margins = Values(choice, n=choice.n + 0.01), choice.c**-economy.sigma
    steps = jax.jit(euler._other_steps)(economy, moved, margins, 0 * margins, x)
    assert np.vdot(steady["distribution"], np.abs(steps[0] + 0.01)) < 2e-4
    assert natural._sizes(steady["actions"])[1].min() > 0.01


def test_the_floor_on_consumption_is_a_concern_where_it_decides_anything():
    with pytest.warns(srlcore.AccuracyWarning, match="have next to nothing"):
        srlcore.steady_state(Workers(low_wage=0.0, beta=0.1, sigma=0.5))
    fearful = Workers(low_wage=0.0, sigma=6.0)
    with pytest.warns(srlcore.AccuracyWarning, match="turns on that floor"):
        srlcore.transition(fearful, fearful.replace(transfer=0.01), periods=2)


def test_the_floor_on_consumption_does_not_insure_those_without_income():
    economy = Workers(low_wage=0.0, sigma=5.0, beta=0.9, wealth_points=400)
    right = by_numpy(economy).mass.sum(axis=0) @ economy.grid.nodes
    found, insured = (srlcore.steady_state(one) for one in (economy, economy.replace(numerical_floor=1e-3)))
    assert found.economy.numerical_floor < 1e-4 < srlcore.steady_state(Workers()).economy.numerical_floor
    assert found.aggregates["mean_wealth"] == pytest.approx(right, rel=2e-4)
    assert insured.aggregates["mean_wealth"] < (1 - 2e-4) * right


def test_having_nothing_is_not_being_in_unpayable_debt():
    class Uninsured(KrusellSmith):
        def income(self):
            return MarkovChain.from_rows([0.0, 1.0], [[0.5, 0.5], [0.05, 0.95]])

    assert Uninsured().borrowing_limit == 0
    with pytest.raises(srlcore.InputError, match="without income could not pay the interest; set it to 0"):
        Uninsured(borrowing_limit=-0.1)
    steady = srlcore.steady_state(economy := Workers(low_wage=0.0))
    assert not agents_of(economy).unpaid(steady.choice(economy), Values(steady.aggregates)).any()
