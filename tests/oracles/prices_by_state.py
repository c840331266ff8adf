"""Households under aggregate risk by endogenous grids, when prices depend on the aggregate state alone.

That is exact under exogenous prices. In equilibrium, markets clear on average over the histories that end in a state.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

from tests.oracles.primitives import income_chain, wealth_nodes


class Budget(NamedTuple):
    """c + price b' = gross_return b + wage e. Each is a number, or has an entry for each aggregate state."""

    price: object
    gross_return: object
    wage: object


class Households:
    """Arrays are (aggregate state, income, wealth)."""

    def __init__(self, calibration, transition, unit_mean=True):
        self.beta, self.sigma = calibration["beta"], calibration["sigma"]
        self.nodes, self.income = wealth_nodes(calibration), income_chain(calibration, unit_mean)
        self.transition = transition
        self.shape = (len(transition), len(self.income.values), len(self.nodes))
        self.consumption = np.broadcast_to(0.8 + 0.05 * (self.nodes - self.nodes[0]), self.shape)

    def optimise(self, budget):
        """Set `consumption` and `savings`, starting from the last call's."""
        price, gross_return, wage = (np.reshape(part, (-1, 1, 1)) for part in budget)
        cash = gross_return * self.nodes + wage * self.income.values[:, None]
        for _ in range(20_000):
            marginal_value = self.income.transition @ (gross_return * self.consumption**-self.sigma)
            expected = np.tensordot(self.transition, marginal_value, 1)
            needed = (self.beta * expected / price) ** (-1 / self.sigma) + price * self.nodes
            rows = zip(cash.reshape(-1, len(self.nodes)), needed.reshape(-1, len(self.nodes)), strict=True)
            self.savings = np.reshape([np.interp(held, knots, self.nodes) for held, knots in rows], self.shape)
            # The top of the grid is no constraint, so the last segment continues past it.
            slope = (self.nodes[-1] - self.nodes[-2]) / (needed[..., -1:] - needed[..., -2:-1])
            self.savings += slope * np.maximum(cash - needed[..., -1:], 0)
            previous, self.consumption = self.consumption, cash - price * self.savings
            if np.abs(self.consumption / previous - 1).max() < 1e-10:
                return self
        raise RuntimeError("consumption has not converged")

    def masses(self):
        """The long-run distribution."""
        points, cells = len(self.nodes), np.arange(self.savings.size)
        savings = np.minimum(self.savings.ravel(), self.nodes[-1])
        above = np.clip(np.searchsorted(self.nodes, savings), 1, points - 1)
        weight = (savings - self.nodes[above - 1]) / np.diff(self.nodes)[above - 1]
        landing = cells - cells % points + above
        entries = np.r_[weight, 1 - weight], (np.r_[cells, cells], np.r_[landing, landing - 1])
        lottery = sparse.csr_array(entries, (cells.size, cells.size))
        step = lottery @ sparse.kron(np.kron(self.transition, self.income.transition), sparse.eye_array(points))
        # Fix the mass of one cell that is surely reached. Ordering by wealth first keeps the system banded.
        order = cells.reshape(-1, points).T.ravel()
        balance = (sparse.eye_array(cells.size) - step.T).tocsr()[order][:, order].tocsc()
        anchor = self.shape[0] // 2 * self.shape[1]
        balance = balance + sparse.csc_array(([1.0], ([anchor], [anchor])), balance.shape)
        solved = spsolve(balance, (cells == anchor).astype(float), permc_spec="NATURAL")
        return (solved / solved.sum()).reshape(points, -1).T.reshape(self.shape)

    def savings_by_state(self):
        masses = self.masses()
        return (masses * self.savings).sum(axis=(1, 2)) / masses.sum(axis=(1, 2))


def huggett_prices(calibration, log_z, guess):
    """The bond price in each state of the chain `log_z`."""
    households = Households(calibration, log_z.transition, unit_mean=False)
    return _clear(households, lambda q: Budget(q, 1.0, np.exp(log_z.values)), calibration["bond_supply"], guess)


def open_huggett_rates(calibration, log_z, guess):
    """The interest rate in each state of the chain `log_z`."""
    households = Households(calibration, log_z.transition)
    return _clear(households, lambda r: Budget(1.0, 1 + r, np.exp(log_z.values)), calibration["bond_supply"], guess)


def _clear(households, budget_at, supply, guess):
    # The solver's finite differences are relative, so it works on numbers near one.
    def excess(shifted):
        return households.optimise(budget_at(guess + shifted - 1)).savings_by_state() - supply

    found = optimize.root(excess, np.ones(len(guess)), options={"eps": 1e-12, "xtol": 1e-8, "factor": 0.1})
    assert np.abs(found.fun).max() < 1e-5, found
    return guess + found.x - 1
