"""What a user's economy computes, wherever its functions get their inputs from, and which of those can be traced."""

import contextlib
import math
import uuid
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies import form
from srlcore.economies.base import HOUSEHOLD_FEATURES, Economy, Households
from srlcore.economies.household_law import tabulate
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.files import checksum

MIN_PROBES = 8
DECIMALS = 9  # processors differ in the last digits
TOLERANCE = 1e-6  # and by this much in what a user's code computes in float32
UNSHARED = "unshared "  # begins the code of an economy that can share programs with no other
HASTY = {"xla_backend_optimization_level": 0}  # a probe runs for far less time than it takes to compile

Points = dict[str, np.ndarray]
_last_fixed: dict[Any, frozenset[str]] = {}  # by class: a guess for its next economy


def examine(economy: Economy) -> form.Findings:
    """Run its functions on plain numbers, and then with as many of its parts traced as give the same results.

    Tracing can change a result without failing, if the code asks for a parameter's type. So can training's float32, as
    in 0.3 // 0.1. Neither shows in a trace, so the traced program is run in both precisions.
    """
    given = _probe_points(economy)
    with float64_on_cpu():
        plain = [probe(economy, {name: jnp.asarray(rows[i]) for name, rows in given.items()}) for i in (0, -1)]
    for fixed in _parts_to_fix(economy, given):
        with contextlib.suppress(Exception):  # a user's code can raise anything
            code, probed = _run(economy, fixed, given)
            is_exact = _agree(probed, plain, rtol=TOLERANCE, atol=1e-9)
            if is_exact and _agree(_run(economy, fixed, given, in_float64=False)[1], plain, rtol=1e-3, atol=1e-4):
                return form.Findings(fixed, code, _fingerprint(economy, probed))
    return examine_with(economy, frozenset(form.part_names(economy)))


def examine_with(economy: Economy, fixed: frozenset[str]) -> form.Findings:
    code, probed = _run(economy, fixed, _probe_points(economy))
    return form.Findings(fixed, code, _fingerprint(economy, probed))


def chains_checksum(economy: Economy) -> str:
    """An economy keeps the chains that it first made, so this asks its functions again."""
    if "__source_identity__" in vars(type(economy)):  # its code and files are checked in other ways
        return ""
    law = tabulate(economy, economy.state_chains) if set(HOUSEHOLD_FEATURES) & set(economy.optional_methods) else None
    chains = [economy.income(), economy.shocks(), economy.household_state_chains()]
    return form.digest([*chains, law, list(economy.shock_correlations().values())])


def _parts_to_fix(economy: Economy, given: Points) -> Iterator[frozenset[str]]:
    """Guess none, then those of its class's last economy, and then those that cannot be traced even alone."""
    kind, names = economy._identity()[0], frozenset(form.part_names(economy))
    yield from dict.fromkeys([frozenset(), _last_fixed.get(kind, frozenset())])
    _last_fixed[kind] = frozenset(name for name in names if not _can_trace(economy, names - {name}, given))
    yield _last_fixed[kind]


def _probe_points(economy: Economy) -> Points:
    """Aggregates that visit every node of every shock."""
    count = max(MIN_PROBES, *(chain.size for chain in economy.shock_chains.values()))
    given = {name: np.resize(levels, count) for name, levels in economy.shock_levels.items()}
    given |= {name: np.linspace(*bounds, count + 2)[1:-1] for name, bounds in economy.markets().items()}
    given |= {name: guess * np.linspace(0.99, 1.01, count) for name, guess in economy.aggregate_state_guesses().items()}
    given |= {name: guess + np.linspace(0, 1e-3, count) for name, guess in economy.expectation_guesses().items()}
    if economy.firm_action:
        given[economy.firm_action] = np.linspace(-0.01, 0.01, count)
    return given


def _traced(economy: Economy, fixed: frozenset[str], given: Points) -> tuple[jax.stages.Traced, list[Any]]:
    """It is a new function each time, so that JAX traces it again and sees whatever has changed outside the economy."""
    parts, shape = form.split(economy, form.Findings(fixed, "", {}))

    def probed(parts: list[Any], given: dict[str, Array]) -> dict[str, Any]:
        twin = form.unflatten(shape, parts)
        return jax.lax.map(lambda x: probe(twin, x), given)

    return jax.jit(probed, keep_unused=True).trace(parts, given), parts


def _can_trace(economy: Economy, fixed: frozenset[str], given: Points) -> bool:
    with contextlib.suppress(Exception), float64_on_cpu():
        return bool(_traced(economy, fixed, given))
    return False


@lru_cache(maxsize=32)
def _programs(code: str) -> list[Any]:
    """Return the place for the one compiled program with this checksum."""
    return []


def _run(economy: Economy, fixed: frozenset[str], given: Points, in_float64: bool = True) -> tuple[str, Any]:
    """Return a checksum of the probe's program, and its results. A jaxpr's text would leave out constant arrays."""
    with jax.default_device("cpu"), jax.enable_x64(in_float64):
        given = {name: rows if in_float64 else rows.astype(np.float32) for name, rows in given.items()}
        traced, parts = _traced(economy, fixed, given)
        lowered = traced.lower()
        text = lowered.as_text() + str(lowered.in_tree) + str(lowered.out_tree)
        # The text does not show what the Python function behind a callback computes.
        code = UNSHARED + uuid.uuid4().hex if "callback" in text else checksum(text.encode())
        if not (place := _programs(code)):
            place.append(lowered.compile(HASTY))
        return code, jax.device_get(place[0](parts, given))


def _agree(probed: Any, plain: list[Any], rtol: float, atol: float) -> bool:
    return all(
        np.allclose(rows[row], value, rtol=rtol, atol=atol, equal_nan=True)
        for row, expected in zip((0, -1), plain, strict=True)
        for rows, value in zip(jax.tree.leaves(probed), jax.tree.leaves(expected), strict=True)
    )


def _fingerprint(economy: Economy, probed: Mapping[str, Any]) -> dict[str, float]:
    """One number for each function: a weighted sum of its results.

    Saved solutions are checked against these, so a number that exists must go on meaning the same.
    """
    results = {
        "income": [economy.income_chain.values, economy.income_chain.transition],
        "shocks": [[chain.values, chain.transition] for chain in economy.shock_chains.values()],
        "markets": list(economy.markets().values()),
        "grid": economy.grid.nodes,
        **({"household_law": economy.household_law} if economy.optional_methods else {}),
        **({} if economy.income_chain.shares is None else {"shares": economy.income_chain.shares}),
        **probed,
    }
    if parts := [name for name in economy.shock_levels if name not in economy.shock_chains]:
        results["joint shocks"] = [[economy.shock_levels[name], economy.resting_shocks[name]] for name in parts]
    if economy.shock_correlations():
        results["shock_correlations"] = economy.shock_law.score_innovations
    return {name: round(float(_weighted_sum(result)), DECIMALS) + 0.0 for name, result in results.items()}


def differences(saved: Mapping[str, float], now: Mapping[str, float]) -> list[str]:
    return [name for name, number in saved.items() if abs(now.get(name, number) - number) > TOLERANCE]


def usual_aggregates(economy: Economy) -> dict[str, Array]:
    """Shocks at their medians, and unknowns at the middle of their ranges."""
    return {name: jnp.asarray(float(level)) for name, level in (economy.resting_shocks | economy.guesses()).items()}


def probe(economy: Economy, given: dict[str, Array]) -> dict[str, Any]:
    """What each of its functions gives at these aggregates."""
    x = Values(given)
    x.update(implied := economy.implied(x))
    wealth, income = economy.cell_states()
    marginal_utility = np.linspace(2.0, 0.2, math.prod(economy.cells)).reshape(economy.cells)
    choice = Values(economy.choices_at(jnp.asarray(marginal_utility), income, economy.with_own_states(x)))
    resources = economy.resources(wealth, income, choice, economy.with_own_states(x))
    mass = jnp.asarray(marginal_utility / marginal_utility.sum())
    households = Households(choice, wealth=wealth, income=income, savings=resources, distribution=mass)
    households.update(economy.with_own_states(Values()))
    results: dict[str, Any] = {
        "implied": dict(implied),
        "choices_at": dict(choice),
        "utility": economy.utility(choice),
        "resources": resources,
        "asset_price": economy.asset_price(x),
        "excess_demand": list(economy.excess_demand(households, x)),
        "borrowing_limit_at": economy.borrowing_limit_at(x),
        "next_aggregate_states": dict(economy.next_aggregate_states(x)),
        "residuals": dict(economy.residuals(households, x)),
        "firm_period": economy.firm_period(jnp.ones(()), x[economy.firm_action], x) if economy.firm_action else [],
    }
    if economy.expectation_guesses():
        later = Values({name: 1.001 * level + 1e-4 for name, level in given.items()})
        results["expectations"] = dict(economy.expectations(x, Values(later, **economy.implied(later))))
    if economy.steady_parameters:
        results["steady_conditions"] = dict(economy.steady_conditions(households, x))
    return results


def _weighted_sum(results: Any) -> float:
    """Irregular weights keep changes from cancelling, and arcsinh keeps a huge entry from hiding the others."""
    entries = np.concatenate([[0.0], *(np.ravel(leaf).astype(float) for leaf in jax.tree.leaves(results))])
    weights = np.cos(np.arange(len(entries)) ** 2 % 7919)
    return weights @ np.arcsinh(np.nan_to_num(entries, posinf=1e9, neginf=-1e9)) / np.sqrt(len(entries))
