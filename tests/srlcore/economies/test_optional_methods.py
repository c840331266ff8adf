"""Further states, shock-dependent risk and patience, and a moving limit, against a solution written out by hand."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import srlcore
from examples.fiscal_rule import FiscalRule
from srlcore import InputError
from srlcore.agents.budget import choose
from srlcore.economies import DenHaan, Economy, MarkovChain, dry_run
from srlcore.equilibrium.law_of_motion import advance, arrive, first_position
from srlcore.equilibrium.period import discounted_steps, shock_values
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.structural.published.adjoint import value_backward
from srlcore.policies.polynomial import PolynomialTable
from srlcore.results import catalog

Z, Z_ROWS = [0.95, 1.05], [[0.8, 0.2], [0.1, 0.9]]
TYPES, SHARES = [0.93, 0.9], [0.25, 0.75]
RETURN = 1.02


def job_rows(z, following):
    loss = 0.2 if following < 1 else 0.05 if z < 1 else 0.02
    return [[0.6, 0.4], [loss, 1 - loss]]


class Everything(Economy):
    """Prices are given, so that the optimal policy is a function of z alone."""

    clears_at_fixed_choices = True

    borrowing_limit: float = -0.6
    wealth_max: float = 20.0
    wealth_points: int = 120

    def shocks(self):
        return {"z": MarkovChain.from_rows(Z, Z_ROWS)}

    def income(self):
        return MarkovChain.from_rows([0.8, 1.2], [[0.9, 0.1], [0.1, 0.9]])

    def household_state_chains(self):
        employed = MarkovChain.from_rows([0, 1], job_rows(1, 1))
        return {"employed": employed, "patience": MarkovChain.permanent(TYPES, SHARES)}

    def household_transitions(self, now, following):
        return {"employed": job_rows(now.z, following.z)}

    def discount_factor_at(self, now, following):
        return now.patience * (now.z / following.z) ** 0.3

    def borrowing_limit_at(self, x):
        return -0.5 - 2 * (x.z - 1)

    def resources(self, wealth, income, choice, x):
        return RETURN * wealth + x.z * income * (0.4 + 0.6 * x.employed)


def optimal_consumption(economy):
    """By (z, income, employed, type), on the economy's nodes."""
    nodes, incomes = np.array(economy.grid.nodes), economy.income()
    cells = list(itertools.product(range(2), repeat=4))

    def cash(z, y, e):
        return RETURN * nodes + Z[z] * incomes.values[y] * (0.4 + 0.6 * e)

    c = {cell: cash(*cell[:3]) + 0.4 for cell in cells}
    for _ in range(250):
        later = dict(c)
        for z, y, e, kind in cells:
            worth = sum(
                Z_ROWS[z][z2]
                * incomes.transition[y, y2]
                * job_rows(Z[z], Z[z2])[e][e2]
                * TYPES[kind]
                * (Z[z] / Z[z2]) ** 0.3
                * RETURN
                * later[z2, y2, e2, kind] ** -economy.sigma
                for z2, y2, e2 in itertools.product(range(2), repeat=3)
            )
            wanted, held = worth ** (-1 / economy.sigma), cash(z, y, e)
            c[z, y, e, kind] = np.minimum(np.interp(held, wanted + nodes, wanted), held + 0.5 + 2 * (Z[z] - 1))
    return np.array([c[cell] for cell in cells]).reshape(2, -1)


@pytest.mark.parametrize(
    ("method", "limit"), [("vfi", 1e-5), ("spg", 3e-4), pytest.param("dspg", 1e-3, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("sigma", [2.0, pytest.param(5.5, marks=pytest.mark.slow)])
def test_each_method_finds_the_optimal_policy(method, limit, sigma):
    economy = Everything(sigma=sigma)
    solution = srlcore.solve(economy, catalog.make_method(method))
    for z, expected in zip(Z, optimal_consumption(economy), strict=True):
        policy = solution.policy(z=z)
        assert policy.mass @ np.abs(policy.c / expected - 1) < limit
    np.testing.assert_allclose(policy.groupby("patience", sort=False).mass.sum(), SHARES)
    assert solution.summary["concerns"] == []


def test_the_adjoint_in_values_is_the_gradient_of_discounted_utility(float64):
    economy, states = Everything(wealth_points=12), np.array([[0], [1], [1], [0], [0]], np.int32)
    x, actions = shock_values(economy, states[:-1]), np.random.default_rng(0).uniform(0.3, 1.5, (4, 1, 8, 12))
    x["mean_wealth"], first = np.zeros(4), np.full(economy.cells, 1 / 96)
    nodes, incomes = np.array(economy.grid.nodes), np.array(economy.income().transition)

    def utility(actions):
        mass, total = first, 0.0
        for t, (z, following) in enumerate(itertools.pairwise(np.array(Z)[states[:, 0]])):
            choice = choose(economy, actions[t], jax.tree.map(lambda rows, t=t: rows[t], x))
            total += jnp.sum(mass * economy.utility(choice))
            lottery = jax.vmap(lambda unit, choice=choice: jnp.interp(choice.savings, nodes, unit))(np.eye(12))
            step = np.kron(np.kron(incomes, job_rows(z, following)), np.diag(TYPES) * (z / following) ** 0.3)
            mass = step.T @ jnp.einsum("ib,nib->in", mass, lottery)
        return total

    @jax.jit
    def adjoint(actions):
        steps = discounted_steps(economy, states)
        return value_backward(economy, x, actions, jnp.zeros(economy.cells), steps=steps)

    (worth, slopes), (value, gradient) = adjoint(actions), jax.jit(jax.value_and_grad(utility))(actions)
    assert np.sum(first * worth[0]) == pytest.approx(float(value), rel=1e-10)
    np.testing.assert_allclose(first * slopes[0, 0], gradient[0, 0], atol=1e-12)


def test_unemployment_is_exactly_its_rate_for_the_shock(float64):
    economy = DenHaan(wealth_points=8, unemployment_bad=0.12, unemployment_good=0.05)
    position = first_position(economy, np.outer([0.12, 0.88], np.full(8, 1 / 8)), np.ones(1), np.zeros(0))

    @jax.jit
    def period(position, state):
        x = shock_values(economy, state)
        position = arrive(economy, position, x)[0]
        x.update(K=40.0, r=0.01, w=2.4, tax=0.01)
        following = advance(economy, PolynomialTable((), (), 1), position, x, jnp.ones((1, 2, 8)))[0]
        return following, position.distribution[0].sum()

    states = np.array([0, 0, 1, 1, 0, 1], np.int32)
    np.testing.assert_allclose(jax.lax.scan(period, position, states[:, None])[1], np.where(states, 0.05, 0.12))


@pytest.mark.parametrize(
    ("economy", "method", "name"),
    [
        *((Everything(), method, "household_state_chains") for method in ("ppo", "sac", "ddpg", "actor_critic")),
        (DenHaan(), "actor_critic", "household_transitions"),
        (FiscalRule(), "ks_algorithm", "aggregate_state_guesses"),
    ],
)
def test_other_methods_refuse_by_name(economy, method, name):
    with pytest.raises(InputError, match=f"does not support `{name}`"):
        srlcore.solve(economy, catalog.make_method(method))


@pytest.mark.parametrize(
    ("function", "mistake", "message"),
    [
        ("household_transitions", lambda *_: {"job": np.eye(2)}, r"names \['job'\], and may name only: income, emp"),
        ("household_transitions", lambda *_: {"employed": [[1, 1], [0, 1]]}, "Row 1 .* sums to 2"),
        ("household_transitions", lambda self, now, _: {"employed": now.r}, "no 'r' here, only: z"),
        ("discount_factor_at", lambda self, now, _: now.patience + 0.08, "must stay below 1 in the long run"),
        ("aggregate_state_guesses", lambda _: {"debt": 1.0}, r"next_aggregate_states must return exactly \('debt',\)"),
        ("borrowing_limit_at", lambda self, x: -x.z, "borrowing_limit = -0.6: the grid begins there"),
    ],
)
def test_a_mistake_is_named(function, mistake, message):
    economy = type("Mistaken", (Everything,), {function: mistake, "__module__": __name__})()
    with pytest.raises(InputError, match=message):
        dry_run(economy)
        steady_state(economy)


def test_a_shock_is_noticed_however_it_is_read():
    class Unpacked(Everything):
        def discount_factor_at(self, now, following):
            return (lambda z: 0.9 * z)(**following)

        def household_transitions(self, now, following):
            return {"employed": [[0.5, 0.5], [0.05, 0.95]]}

    economy = Unpacked()
    np.testing.assert_allclose(economy.household_law.discount[0, :, 0], 0.9 * np.array(Z))
    assert economy.income_chain.stationary @ economy.household_law.own.employed == pytest.approx(10 / 11)


def test_an_identity_matrix_is_not_taken_for_permanent_types():
    class Frozen(Everything):
        def household_state_chains(self):
            return {**super().household_state_chains(), "patience": MarkovChain.from_rows(TYPES, np.eye(2))}

    with pytest.raises(InputError, match=r"use MarkovChain\.permanent"):
        dry_run(Frozen())
