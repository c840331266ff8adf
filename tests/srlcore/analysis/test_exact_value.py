from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

import srlcore
from srlcore.analysis.exact_value import ergodic_distribution, exact_values, is_affordable, value_metrics
from srlcore.economies import Huggett, HuggettPE, OpenHuggettPE
from srlcore.methods.classic.value_iteration import optimal_policy
from srlcore.policies.base import Policy

SMALL = OpenHuggettPE(beta=0.97, sigma=2.0, w_points=2, wealth_points=20, income_sd=0.4)


def primitives(economy):
    """The joint shocks' transition, their rates, and cash as (states, income, wealth)."""
    rates, wages = economy.shock_chains.values()
    r, w = (grid.reshape(-1, 1, 1) for grid in np.meshgrid(rates.values, wages.values, indexing="ij"))
    cash = (1 + r) * economy.grid.nodes + w * economy.income_chain.values[:, None]
    return np.kron(rates.transition, wages.transition), r, cash


def utility(economy, c):
    return np.log(c) if economy.sigma == 1 else (c ** (1 - economy.sigma) - 1) / (1 - economy.sigma)


def lottery(economy, savings):
    """(..., nodes) probabilities."""
    nodes = economy.grid.nodes
    return np.stack([np.interp(savings, nodes, unit) for unit in np.eye(nodes.size)], axis=-1)


def todays_masses(economy):
    return np.einsum("ps,pib->sib", primitives(economy)[0], ergodic_distribution(economy))


@pytest.mark.slow
def test_the_value_of_quantecons_policy_is_quantecons_value():
    quantecon = pytest.importorskip("quantecon")
    shocks, _, cash = primitives(SMALL)
    nodes = SMALL.grid.nodes
    state, action = np.nonzero(cash.reshape(-1, 1) - nodes > 1e-3)
    exogenous = np.kron(shocks, SMALL.income_chain.transition)
    moves = sparse.kron(exogenous, sparse.eye(nodes.size), format="csr")[state // nodes.size * nodes.size + action]
    reward = utility(SMALL, cash.ravel()[state] - nodes[action])
    solved = quantecon.markov.DiscreteDP(reward, moves, SMALL.beta, state, action).solve("policy_iteration")

    consumption = cash - nodes[solved.sigma].reshape(cash.shape)
    values = exact_values(SMALL, optimal_policy(SMALL)[0], {"actions": consumption[:, None]})
    assert values.infinite == pytest.approx(todays_masses(SMALL).ravel() @ solved.v, abs=1e-6)


def test_the_starting_distribution_is_left_unchanged_by_the_optimal_policy():
    cash = primitives(SMALL)[2]
    savings = np.maximum(cash - optimal_policy(SMALL)[1]["actions"][:, 0], 0)
    moved = np.einsum("sib,sibk,ij->sjk", todays_masses(SMALL), lottery(SMALL, savings), SMALL.income_chain.transition)
    np.testing.assert_allclose(moved, ergodic_distribution(SMALL), atol=1e-10)
    assert moved.sum() == pytest.approx(1)


@dataclass(frozen=True)
class ReadsEverything(Policy):
    as_share = True
    lagged = ("r",)

    def schedule(self, prepared, known, distribution):
        return lambda x: jnp.full((1, *distribution.shape), prepared["slope"] * x.r_lag + x.r + distribution[0].sum())


def test_a_policy_of_lags_and_the_distribution_matches_a_forward_sum():
    shocks, r, cash = primitives(SMALL)
    mass = ergodic_distribution(SMALL)
    consumption = (3.0 * r[:, None] + r[None] + mass[:, 0].sum()) * cash[None]
    moves, flows = lottery(SMALL, cash[None] - consumption), []
    for _ in range(25):
        pairs = shocks[:, :, None, None] * mass[:, None]
        flows.append(np.sum(pairs * utility(SMALL, consumption)))
        mass = SMALL.income_chain.transition.T @ np.einsum("psib,psibk->sik", pairs, moves)
    values = exact_values(SMALL, ReadsEverything(), {"slope": np.float32(3)}, horizon=25)
    assert values.truncated == pytest.approx(SMALL.beta ** np.arange(25) @ flows, abs=1e-9)


def best_value_on_the_grid(economy):
    """Policy iteration, maximising exactly over every segment of the interpolated value."""
    shocks, _, cash = primitives(economy)
    nodes, rows = economy.grid.nodes, cash.reshape(-1, economy.wealth_points)
    exogenous = np.kron(shocks, economy.income_chain.transition)
    savings = np.clip(rows - optimal_policy(economy)[1]["actions"].reshape(rows.shape), 0, nodes[-1])
    value = np.zeros_like(rows)
    for _ in range(5):
        flow = utility(economy, rows - savings)
        for _ in range(300):
            later = economy.beta * exogenous @ value
            value = flow + np.array([np.interp(saved, nodes, row) for saved, row in zip(savings, later, strict=True)])
        slopes = (np.diff(later) / np.diff(nodes))[:, None]
        options = np.clip(rows[..., None] - slopes ** (-1 / economy.sigma), nodes[:-1], nodes[1:])
        worth = utility(economy, np.maximum(rows[..., None] - options, 1e-12))
        worth += later[:, None, :-1] + slopes * (options - nodes[:-1])
        worth[options >= rows[..., None]] = -np.inf
        savings = np.take_along_axis(options, worth.argmax(axis=-1)[..., None], axis=-1)[..., 0]
    return todays_masses(economy).ravel() @ value.ravel()


@pytest.mark.parametrize(
    "economy",
    [
        OpenHuggettPE(beta=0.95, sigma=2.0, w_points=1),
        pytest.param(OpenHuggettPE(), marks=pytest.mark.slow),
    ],
)
def test_no_policy_beats_value_iteration_by_more_than_the_discretisation_error(economy):
    gap = best_value_on_the_grid(economy) - value_metrics(economy, *optimal_policy(economy))["value"]
    print(f"The best policy on the grid gains {gap:.2e}")
    assert 0 <= gap < 1e-4


def test_only_small_economies_without_markets_are_affordable():
    assert is_affordable(OpenHuggettPE())
    assert not is_affordable(HuggettPE())
    assert not is_affordable(Huggett(z_points=2))
    with pytest.raises(srlcore.InputError, match="exogenous"):
        exact_values(Huggett(), ReadsEverything(), {})
