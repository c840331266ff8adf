"""What a user's economy computes, wherever its functions get their inputs from, and which of those can be traced."""

import hashlib
import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies import form
from srlcore.economies.base import Economy, Households
from srlcore.numerics.values import Values
from srlcore.runtime.devices import full_precision

MIN_PROBES = 8
DECIMALS = 9  # processors differ in the last digits
TOLERANCE = 1e-6  # and by this much in what a user's code computes in float32
UNSHARED = "unshared "  # begins the code of an economy that can share programs with no other

_last_fixed: dict[Any, frozenset[str]] = defaultdict(frozenset)  # by class: a guess for its next economy


def examine(economy: Economy) -> form.Findings:
    """Run its functions on plain numbers, and then compiled with as many traced as give the same results."""
    given, kind, names = _probe_points(economy), economy._identity()[0], frozenset(form.part_names(economy))
    with jax.enable_x64():
        plain = [_probe(economy, {name: jnp.asarray(rows[i]) for name, rows in given.items()}) for i in (0, -1)]
        guesses = dict.fromkeys([frozenset(), _last_fixed[kind]])
        found = next(filter(None, (_compiled_like(plain, economy, fixed, given) for fixed in guesses)), None)
        if not found:
            fixed = frozenset(name for name in names if not _can_trace(economy, names - {name}, given))
            _last_fixed[kind] = fixed
            found = _compiled_like(plain, economy, fixed, given) or _compiled(economy, names, given)
    findings, probed = found
    return findings._replace(fingerprint=_fingerprint(economy, probed))


def examine_again(economy: Economy, before: form.Findings) -> form.Findings:
    with jax.enable_x64():
        now, probed = _compiled(economy, before.fixed, _probe_points(economy))
    code = before.code if before.code.startswith(UNSHARED) else now.code
    return form.Findings(before.fixed, code, _fingerprint(economy, probed))


def _probe_points(economy: Economy) -> dict[str, np.ndarray]:
    """Aggregates that visit every node of every shock."""
    chains = economy.shock_chains
    count = max(MIN_PROBES, *(chain.size for chain in chains.values()))
    given = {name: np.resize(chain.values, count) for name, chain in chains.items()}
    given |= {name: np.linspace(*bounds, count + 2)[1:-1] for name, bounds in economy.markets().items()}
    given |= {name: guess * np.linspace(0.99, 1.01, count) for name, guess in economy.aggregate_state_guesses().items()}
    if economy.firm_action:
        given[economy.firm_action] = np.linspace(-0.01, 0.01, count)
    return given


def _probing(economy: Economy, fixed: frozenset[str]) -> tuple[Callable[..., Any], list[Any]]:
    """A new function each time, so that JAX traces it again and sees whatever has changed outside the economy."""
    parts, shape = form.split(economy, form.Findings(fixed, "", {}))

    def probe(parts: list[Any], given: dict[str, Array]) -> dict[str, Any]:
        twin = form.unflatten(shape, parts)
        return jax.lax.map(lambda x: _probe(twin, x), given)

    return probe, parts


def _can_trace(economy: Economy, fixed: frozenset[str], given: dict[str, np.ndarray]) -> bool:
    try:
        jax.eval_shape(*_probing(economy, fixed), given)
    except Exception:  # a user's code can raise anything
        return False
    return True


@lru_cache(maxsize=32)
def _programs(text: str) -> list[Any]:
    """The place for the one compiled program with this text."""
    return []


def _compiled(economy: Economy, fixed: frozenset[str], given: dict[str, np.ndarray]) -> tuple[form.Findings, Any]:
    probe, parts = _probing(economy, fixed)
    lowered = full_precision(jax.jit(probe, keep_unused=True).lower)(parts, given)
    text = lowered.as_text() + str(lowered.in_tree) + str(lowered.out_tree)
    # The text does not show what the Python function behind a callback computes.
    code = UNSHARED + uuid.uuid4().hex if "callback" in text else hashlib.sha256(text.encode()).hexdigest()
    if not (place := _programs(code)):
        place.append(lowered.compile())
    return form.Findings(fixed, code, {}), jax.device_get(place[0](parts, given))


def _compiled_like(
    plain: list[Any], economy: Economy, fixed: frozenset[str], given: dict[str, np.ndarray]
) -> tuple[form.Findings, Any] | None:
    """None if tracing fails, or changes a result: code that asks for a parameter's type, say, would not fail.

    Nor would arithmetic on parameters alone that comes out differently in training's float32, such as 0.3 // 0.1.
    """
    try:
        findings, probed = _compiled(economy, fixed, given)
        if not _agree(probed, plain, rtol=TOLERANCE, atol=1e-9):
            return None
        with jax.enable_x64(False):
            rough = _compiled(economy, fixed, {name: rows.astype(np.float32) for name, rows in given.items()})[1]
        return (findings, probed) if _agree(rough, plain, rtol=1e-3, atol=1e-4) else None
    except Exception:
        return None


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
    return {name: round(float(_weighted_sum(result)), DECIMALS) + 0.0 for name, result in results.items()}


def differences(saved: Mapping[str, float], now: Mapping[str, float]) -> list[str]:
    return [name for name, number in saved.items() if abs(now.get(name, number) - number) > TOLERANCE]


def _probe(economy: Economy, given: dict[str, Array]) -> dict[str, Any]:
    x = Values(given)
    x.update(implied := economy.implied(x))
    wealth, income = economy.cell_states()
    marginal_utility = jnp.linspace(2.0, 0.2, math.prod(economy.cells)).reshape(economy.cells)
    choice = Values(economy.choices_at(marginal_utility, income, economy.with_own_states(x)))
    resources = economy.resources(wealth, income, choice, economy.with_own_states(x))
    mass = marginal_utility / marginal_utility.sum()
    households = Households(choice, wealth=wealth, income=income, savings=resources, distribution=mass)
    households.update(economy.with_own_states(Values()))
    return {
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


def _weighted_sum(results: Any) -> float:
    """Irregular weights keep changes from cancelling, and arcsinh keeps a huge entry from hiding the others."""
    entries = np.concatenate([[0.0], *(np.ravel(leaf).astype(float) for leaf in jax.tree.leaves(results))])
    weights = np.cos(np.arange(len(entries)) ** 2 % 7919)
    return weights @ np.arcsinh(np.nan_to_num(entries, posinf=1e9, neginf=-1e9)) / np.sqrt(len(entries))
