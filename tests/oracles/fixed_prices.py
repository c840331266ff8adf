"""Households at given prices, by time iteration on the Euler equation in NumPy: slow, plain, and exact at corners."""

from typing import NamedTuple

import numpy as np


class Answer(NamedTuple):
    """Each is (rows, wealth)."""

    c: np.ndarray
    n: np.ndarray
    savings: np.ndarray
    mass: np.ndarray


def households(nodes, transition, beta, returns, earnings, plan, marginal_utility):
    """c + savings = returns * wealth + earnings(n), where (c, n) = plan(marginal utility).

    A row is any exogenous state, so it may hold an aggregate shock too. Consumption has no floor but 1e-9.
    `returns` is a column, or (rows, wealth).
    """
    rows = np.arange(len(transition))
    # Net spending falls as marginal utility rises, so one table of it gives the choices at any outlay.
    margins = np.broadcast_to(np.geomspace(1e18, 1e-6, 12_000), (len(rows), 12_000))
    c, n = plan(margins)
    outlays, cash = c - earnings(n), returns * nodes

    def choices(savings):
        return [np.array([np.interp(cash[i] - savings[i], outlays[i], table[i]) for i in rows]) for table in (c, n)]

    savings = np.full(cash.shape, nodes[0])
    for _ in range(3000):
        worth = beta * transition @ (returns * marginal_utility(*choices(savings)))
        best_c, best_n = plan(np.maximum(worth, 1e-12))
        needed = best_c - earnings(best_n) + nodes
        savings, before = np.array([np.interp(cash[i], needed[i], nodes) for i in rows]), savings
        if np.abs(savings - before).max() < 1e-8:
            break
    place = np.interp(savings, nodes, np.arange(len(nodes)))
    landing = np.maximum(1 - np.abs(place[:, :, None] - np.arange(len(nodes))), 0)
    mass = np.full(cash.shape, 1 / cash.size)
    for _ in range(20_000):
        mass, before = transition.T @ (mass[:, None] @ landing)[:, 0], mass
        if np.abs(mass - before).max() < 1e-11:
            break
    return Answer(*choices(savings), savings, mass)
