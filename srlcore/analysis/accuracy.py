"""How far a policy is from the conditions that define an equilibrium, along a simulation."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.agents import agents_of
from srlcore.analysis.concerns import EXPECTATION_ERROR
from srlcore.analysis.simulator import BURN_IN, CHUNK, Periods, Simulator, joined
from srlcore.economies.base import Economy
from srlcore.economies.checks import has_kinked_aggregates
from srlcore.equilibrium.period import expectation_gaps, firm_conditions, firm_curvature, firm_envelope
from srlcore.numerics.values import Values
from srlcore.policies.base import ranges
from srlcore.runtime.devices import float64_on_cpu

ACCURACY_PERIODS = 1000
EULER_SAMPLES = 40
SPELL = 16  # periods between jumps, in a chain with transient states


class Errors(NamedTuple):
    """Of one period."""

    households: np.ndarray  # c implied by the Euler equation / c - 1, in each cell that is not at a limit
    masses: np.ndarray  # of those cells
    at_limit: float  # the population's mean of the same, for those at the borrowing limit who would rather save
    firm: float  # in units of its action
    expectations: np.ndarray  # what each of the economy's should be, less what it is

    @property
    def mean(self) -> float:
        return float(np.abs(self.households) @ self.masses / max(self.masses.sum(), 1e-300))


def accuracy(simulator: Simulator, periods: int, seed: int) -> dict[str, float]:
    economy = simulator.economy
    states = simulator.shock_states(BURN_IN + periods + 1, np.random.default_rng(seed))
    _revisit_transient_states(simulator, states, np.random.default_rng([seed, 1]))
    spread = np.unique(np.linspace(0, periods - 1, EULER_SAMPLES).astype(int))
    extremes = np.argsort(states[BURN_IN:-1], axis=0, kind="stable")[[periods // 100, -1 - periods // 100]].ravel()
    history, errors = errors_along(simulator, states, list(BURN_IN + np.concatenate([spread, extremes])))
    history, (cells, masses, at_limit, firm, expected) = (
        history.pick(slice(BURN_IN, None)),
        zip(*errors[: len(spread)], strict=True),
    )

    outside = np.zeros(periods + 1, bool)
    for name, (low, high) in ranges(simulator.parameters).items():
        outside |= (history.x[name] <= low + 1e-9) | (history.x[name] >= high - 1e-9)
    aggregates = {"savings", "excess_demand", *(name.upper() for name in economy.choices)}
    measures = {
        **_euler_statistics(np.abs(np.concatenate(cells)), np.concatenate(masses)),
        "euler_error_extreme": max(period.mean for period in errors[len(spread) :]),
        "euler_bias": _bias(errors[: len(spread)]),
        "limit_error": np.mean(at_limit),
        "clearing_error": np.abs(history.outcomes.excess_demand).mean(),
        "clearing_error_max": np.abs(history.outcomes.excess_demand).max(),
        "off_grid_share": outside.mean(),
        "top_mass": history.position.distribution[..., -1].sum(axis=1).mean(),
        **{name: np.abs(path).mean() for name, path in history.outcomes.items() if name not in aggregates},
        **({"phillips_residual": np.mean(firm)} if economy.firm_action else {}),
    }
    for name, misses in zip(economy.expectation_guesses(), np.transpose(expected), strict=True):
        measures[EXPECTATION_ERROR + name] = np.abs(misses).mean() / max(abs(simulator.steady.aggregates[name]), 1.0)
    if "borrowing_limit_at" in economy.optional_methods:
        with float64_on_cpu():
            limits = np.asarray(jax.vmap(economy.borrowing_limit_at)(history.x))
        measures["limit_off_grid_share"] = np.mean(limits < economy.borrowing_limit - 1e-9)
    return {name: float(measure) for name, measure in measures.items()}


def _revisit_transient_states(simulator: Simulator, states: np.ndarray, rng: np.random.Generator) -> None:
    """Expectations are taken by the chain's own chances, so a path may jump to where it would never return."""
    for column, chain in simulator.law.chains.items():
        if not chain.is_irreducible:
            state = int(states[BURN_IN, column])
            for period in range(BURN_IN, len(states)):
                chances = chain.transition[state] if period % SPELL else chain.coverage
                states[period, column] = state = rng.choice(chain.size, p=chances)


def errors_along(simulator: Simulator, states: np.ndarray, sampled: Sequence[int]) -> tuple[Periods, list[Errors]]:
    """The simulation under these shock `states`, without its choices, and the errors in its `sampled` periods."""
    economy, waiting, samples = simulator.economy, sorted(set(sampled)), {}
    chunks: list[Periods] = []

    def sample(period: int) -> Errors:
        today, following = (chunks[t // CHUNK].pick(t % CHUNK) for t in (period, period + 1))
        successors, weights = simulator.law.successors(states[period], has_kinked_aggregates(economy))
        distinct, rows = np.unique(successors, axis=0, return_inverse=True)
        tomorrow = simulator.run(distinct, following.position, stay=True).pick(rows.ravel())
        with float64_on_cpu():
            error, *others = jax.device_get(_errors(economy, today, tomorrow, weights))
        mass, is_bound = np.asarray(today.position.distribution), today.choice.slack <= 0
        free = ~is_bound & (today.choice.savings < economy.grid.high)
        return Errors(error[free], mass[free], np.maximum(-error[is_bound], 0.0) @ mass[is_bound], *others)

    # The other cores take samples while the simulation goes on.
    with ThreadPoolExecutor(jax.local_device_count()) as cores:
        for chunk in simulator.chunks(states):
            chunks.append(chunk)
            while waiting and waiting[0] + 1 < len(chunks) * CHUNK:
                period = waiting.pop(0)
                samples[period] = cores.submit(sample, period)
                samples[min(samples)].result()  # it may compile, which only one thread should
    return joined([chunk._replace(choice=Values()) for chunk in chunks]), [samples[t].result() for t in sampled]


def _bias(periods: Sequence[Errors]) -> float:
    """The size of the mean signed error, less two standard errors."""
    signed = np.array([period.households @ period.masses for period in periods])
    return max(abs(signed.mean()) - 2 * signed.std() / np.sqrt(len(signed)), 0.0)


def _euler_statistics(errors: np.ndarray, masses: np.ndarray) -> dict[str, float]:
    if not masses.sum() > 0:  # everyone is at the borrowing limit, where the equation need not hold
        errors, masses = np.zeros(1), np.ones(1)
    high = np.quantile(errors, [0.9, 0.99], weights=masses, method="inverted_cdf")
    return {"euler_error": np.average(errors, weights=masses), "euler_error_90": high[0], "euler_error_99": high[1]}


@jax.jit
def _errors(economy: Economy, today: Periods, tomorrow: Periods, weights: Array) -> tuple[Array, Array, Array]:
    """c implied by the Euler equation / c - 1 in each cell, and the errors of the firms and of the expectations."""
    firm_error = jnp.zeros(())
    if economy.firm_action:
        later = weights @ jax.vmap(lambda x: firm_envelope(economy, x).worth)(tomorrow.x)
        firm_error = jnp.abs(firm_conditions(economy, today.x, later)[1]) / firm_curvature(economy, today.x)
    households = agents_of(economy).euler_errors(today.x, today.choice, tomorrow.x, tomorrow.choice, weights)
    return households, firm_error, weights @ jax.vmap(partial(expectation_gaps, economy, today.x))(tomorrow.x)
