"""The equilibrium without aggregate risk."""

import contextlib
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import jax
import numpy as np

from srlcore.agents import agents_of
from srlcore.agents.lottery import present_value
from srlcore.economies.base import Economy
from srlcore.equilibrium import steady_search, steady_system
from srlcore.equilibrium.policy_derivatives import market_slopes
from srlcore.equilibrium.stationary import Trial
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

MOST_BRACKETED = 3  # unknown aggregates; with more, a search that fails is followed by one for all of them together


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Named arrays, so that it saves and travels as it is. A method's pretraining may add its own."""

    arrays: Mapping[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name].view()  # see FreshViews

    def group(self, prefix: str) -> dict[str, np.ndarray]:
        return {name[len(prefix) + 1 :]: array for name, array in self.arrays.items() if name.startswith(f"{prefix}.")}

    def choice(self, economy: Economy) -> Values:
        """Each cell's choices by name, with its `savings`."""
        return Values(zip(economy.choices, self["choices"], strict=True), savings=self["savings"])

    def essentials(self) -> dict[str, np.ndarray]:
        """All that linearising reads."""
        kept = ("marginal_value", "distribution", "savings")
        return {name: self[name] for name in self.arrays if name in kept or name.startswith("x.")}

    def settled(self, economy: Economy) -> Economy:
        """The economy with the values that this steady state gave to its `steady_parameters`."""
        found = {name: float(value) for name, value in self.group("parameter").items()}
        changes = {name: found[name] for name in economy.open_parameters if name in found}
        return (
            economy.with_defaults(**changes) if any(getattr(economy, k) != v for k, v in changes.items()) else economy
        )

    def gross_wealth(self, economy: Economy) -> float:
        """Mean assets and debts, added together."""
        return float(self["distribution"].sum(axis=0) @ np.abs(economy.grid.nodes))

    @cached_property
    def aggregates(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.group("x").items()}

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(b"".join(k.encode() + v.tobytes() for k, v in sorted(self.arrays.items()))).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SteadyState) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)


@lru_cache(maxsize=8)
def steady_state(economy: Economy) -> SteadyState:
    """Its aggregates are the arrays `x.<name>`. It belongs to the economy that its `settled` gives."""
    with float64_on_cpu():
        if not steady_system.is_needed(economy):
            try:
                trial = Trial(economy)
                return _described(trial, steady_search.clear(trial))
            except InputError:
                if len(economy.guesses()) <= MOST_BRACKETED:
                    raise
        return _described(*steady_system.clear(economy))


def steady_state_near(economy: Economy, earlier: SteadyState) -> SteadyState:
    """The same, sooner, from the steady state of a similar economy. If that leads nowhere, the search starts afresh."""
    if "rivals" in earlier.arrays:  # only the whole search finds them
        return steady_state(economy)
    with float64_on_cpu(), contextlib.suppress(InputError):
        if steady_system.is_needed(economy):
            return _described(
                *steady_system.clear(earlier.settled(economy), earlier.aggregates, earlier["marginal_value"])
            )
        trial = Trial(economy, earlier["marginal_value"])
        return _described(trial, steady_search.clear_near(trial, earlier.aggregates))
    return steady_state(economy)


def _described(trial: Trial, found: steady_search.Found) -> SteadyState:
    economy, excess, decision = trial.economy, trial.excess(found.unknowns), trial.decision
    _require_consistent(economy, trial.x)
    flow = np.asarray(_utility(economy, decision.choice))
    value = present_value(agents_of(economy).lottery(decision.choice), economy.household_law.steady_discount, flow)
    described = {
        **{f"x.{name}": level for name, level in trial.x.items()},
        **{f"parameter.{name}": getattr(economy, name) for name in economy.open_parameters},
        "x.mean_wealth": trial.mean_wealth,
        "wealth": economy.grid.nodes,
        "income": economy.income_chain.values,
        "actions": decision.actions,
        "choices": [decision.choice[name] for name in economy.choices],
        "savings": decision.choice.savings,
        "distribution": trial.distribution,
        "value": value,
        "marginal_value": decision.marginal_value,
        "excess_demand": excess,
        **({"rivals": found.rivals} if found.rivals else {}),
    }
    arrays = {name: np.asarray(array) for name, array in described.items()}
    return SteadyState({**arrays, **market_slopes(economy, arrays)})


def _require_consistent(economy: Economy, x: Values) -> None:
    name = type(economy).__name__
    if "borrowing_limit_at" in economy.optional_methods:
        chains = economy.shock_chains.items()
        at_nodes = [
            Values(x, **{part: levels[node] for part, levels in chain.levels(key).items()})
            for key, chain in chains
            for node in np.flatnonzero(chain.coverage)
        ]
        lowest = min(float(economy.borrowing_limit_at(Values(at, **economy.implied(at)))) for at in at_nodes)
        remedy = f"the grid begins there, and {name}.borrowing_limit_at goes down to {lowest:.4g}; lower it"
        economy.require("borrowing_limit", economy.borrowing_limit <= lowest + 1e-9, remedy)


_utility = jax.jit(lambda economy, choice: agents_of(economy).utility(choice))
