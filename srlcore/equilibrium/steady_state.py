"""The equilibrium without aggregate risk, and how its policies lean when an aggregate moves."""

import contextlib
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

from srlcore.economies.base import Economy
from srlcore.equilibrium.endogenous_grid import Decision, decide
from srlcore.equilibrium.period import aggregates, excess_demand, firm_conditions
from srlcore.errors import InputError
from srlcore.numerics.histogram import stationary_histogram, transition_matrix
from srlcore.numerics.roots import newton
from srlcore.numerics.values import Values

STEPS = 64  # backward steps per compiled call, and the length of a decaying disturbance
MAX_NEAR_TRIALS = 25
PERSISTENCE = 0.9  # of the disturbances that give the tilts


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Named arrays, so that it saves and travels as it is. A method's pretraining may add its own."""

    arrays: Mapping[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name].view()  # see FreshViews

    def group(self, prefix: str) -> dict[str, np.ndarray]:
        return {name[len(prefix) + 1 :]: array for name, array in self.arrays.items() if name.startswith(f"{prefix}.")}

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
    """Its aggregates are the arrays `x.<name>`."""
    with jax.enable_x64():
        search = _Search(economy)
        return _found(search, _clear(economy, search.excess))


def steady_state_near(economy: Economy, earlier: SteadyState) -> SteadyState:
    """The same, sooner, from the steady state of a similar economy. If that leads nowhere, the search starts afresh."""
    with jax.enable_x64(), contextlib.suppress(InputError):
        search = _Search(economy, earlier["marginal_value"])
        return _found(search, _clear_near(economy, search.excess, earlier))
    return steady_state(economy)


def _found(search: "_Search", unknowns: np.ndarray) -> SteadyState:
    economy, excess, decision = search.economy, search.excess(unknowns), search.decision
    flow = np.asarray(_utility(economy, decision.choice)).ravel()
    value = spsolve((sparse.eye_array(flow.size) - economy.beta * search.transition).tocsc(), flow)
    arrays = {
        **{f"x.{name}": level for name, level in search.x.items()},
        "x.mean_wealth": search.distribution.sum(axis=0) @ economy.grid.nodes,
        "actions": decision.actions,
        "choices": [decision.choice[name] for name in economy.choices],
        "savings": decision.choice.savings,
        "distribution": search.distribution,
        "value": value.reshape(economy.cells),
        "marginal_value": decision.marginal_value,
        "excess_demand": excess,
    }
    steady = SteadyState({name: np.asarray(array) for name, array in arrays.items()})
    return SteadyState({**steady.arrays, **_market_slopes(economy, steady)})


class _Search:
    """Excess demand at trial prices. Each trial starts from the last one's policy."""

    def __init__(self, economy: Economy, marginal_value: np.ndarray | None = None) -> None:
        self.economy, self._last = economy, (b"none", np.zeros(0))
        self.shocks = {name: np.float64(chain.median) for name, chain in economy.shock_chains.items()}
        falling = np.ones(economy.cells) / (1 + 0.05 * (economy.grid.nodes - economy.grid.low))[None, :]
        self.marginal_value = falling if marginal_value is None else marginal_value

    def excess(self, unknowns: np.ndarray) -> np.ndarray:
        if self._last[0] != unknowns.tobytes():
            self._last = unknowns.tobytes(), self._try(unknowns)
        return self._last[1]

    def _try(self, unknowns: np.ndarray) -> np.ndarray:
        economy = self.economy
        self.x = jax.device_get(_lasting_aggregates(economy, self.shocks, np.asarray(unknowns, dtype=float), 1.0))
        path = Values({name: np.full(STEPS, level) for name, level in self.x.items()})
        for _ in range(100):
            self.decision = jax.device_get(_backward(economy, self.marginal_value, path))
            change = np.abs(self.decision.marginal_value / self.marginal_value - 1).max()
            if not np.isfinite(change):
                raise InputError(f"Households' problem has no finite solution at {_show(self.x)}. Narrow `markets`.")
            self.marginal_value = np.asarray(self.decision.marginal_value)
            if change < 1e-9:
                break
        self.transition = transition_matrix(economy.grid, self.decision.choice.savings, economy.income_chain.transition)
        self.distribution = stationary_histogram(self.transition).reshape(economy.cells)
        return np.asarray(_excess_demand(economy, self.decision.choice, self.distribution, self.x))


def _clear(economy: Economy, excess: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Bracket the asset market with the other unknowns mid-range, then solve all markets together."""
    markets = economy.markets()
    if not markets:
        return np.zeros(0)
    (name, (low, high)), others = next(iter(markets.items())), [np.mean(span) for span in list(markets.values())[1:]]
    try:
        first = optimize.brentq(lambda price: excess(np.array([price, *others]))[0], low, high, xtol=1e-11)
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"No steady state has {name} between {low:.4g} and {high:.4g}. "
            "Raise economy.wealth_max, bring the asset supply within households' reach, or widen `markets`."
        ) from None
    unknowns = np.array([first, *others])
    if others:
        unknowns = optimize.root(excess, unknowns, options={"eps": 1e-13, "xtol": 1e-11}).x
    if np.abs(excess(unknowns)).max() > 1e-4:
        raise InputError(f"The steady state's markets do not clear near {name} = {first:.4g}. Check `excess_demand`.")
    return unknowns


def _clear_near(economy: Economy, excess: Callable[[np.ndarray], np.ndarray], earlier: SteadyState) -> np.ndarray:
    """Powell's method from the earlier unknowns, within the range where `_clear` would look."""
    markets = economy.markets()
    if not markets:
        return np.zeros(0)
    low, high = next(iter(markets.values()))
    guess = np.array([earlier.aggregates[name] for name in markets])

    def in_range(unknowns: np.ndarray) -> np.ndarray:
        if not low <= unknowns[0] <= high:
            raise InputError("The search left the market's range.")
        return excess(unknowns)

    unknowns = optimize.root(in_range, guess, options={"eps": 1e-12, "xtol": 1e-9, "maxfev": MAX_NEAR_TRIALS}).x
    if not np.abs(in_range(unknowns)).max() < 1e-6:
        raise InputError("The search did not settle.")
    return unknowns


def tilts(economy: Economy, steady: SteadyState, observed: Sequence[str]) -> dict[str, np.ndarray]:
    """The response of today's actions to a slowly decaying change in each observed aggregate.

    The other observed aggregates stay put; the rest follow by the economy's own relations.
    """
    responses = {}
    for name in observed:
        size, _, decision = _disturb(economy, steady, name, observed)
        responses[name] = (np.asarray(decision.actions) - steady["actions"]) / size
    return responses


def _disturb(economy: Economy, steady: SteadyState, name: str, held: Sequence[str]) -> tuple[float, Values, Decision]:
    """A small, decaying rise in one aggregate: its size, and today's aggregates and decision."""
    levels = steady.aggregates
    size = 1e-5 * max(abs(levels[name]), 1.0)
    moved = {**levels, name: levels[name] + size}
    shocks = {shock: np.float64(moved[shock]) for shock in economy.shock_chains}
    with jax.enable_x64():
        unknowns = np.array([moved[key] for key in economy.markets()])
        x = _lasting_aggregates(economy, shocks, unknowns, PERSISTENCE, levels if economy.firm_action else None)
        impact = Values({key: np.float64(moved[key] if key in held else x[key]) for key in x})
        decay = PERSISTENCE ** np.arange(STEPS)
        path = Values({key: levels[key] + (level - levels[key]) * decay for key, level in impact.items()})
        return size, impact, jax.device_get(_backward(economy, steady["marginal_value"], path))


def _market_slopes(economy: Economy, steady: SteadyState) -> dict[str, np.ndarray]:
    """Roughly how each unknown moves with each shock, and whether asset demand rises with the first unknown."""
    count = len(economy.markets())
    if not count:
        return {"price_response": np.zeros((0, len(economy.shock_chains))), "rising": np.ones(())}
    slopes = []
    for name in (*economy.markets(), *economy.shock_chains):
        size, x, decision = _disturb(economy, steady, name, ())
        with jax.enable_x64():
            excess = np.asarray(_excess_demand(economy, decision.choice, steady["distribution"], x))
        slopes.append((excess - steady["excess_demand"]) / size)
    jacobian = np.transpose(slopes)
    inverse = np.linalg.pinv(jacobian[:, :count])
    return {"price_response": -inverse @ jacobian[:, count:], "rising": np.asarray(np.sign(inverse[0, 0]))}


def firm_tilts(economy: Economy, steady: SteadyState, observed: Sequence[str]) -> dict[str, np.ndarray]:
    """The same for the firms' action."""
    action = str(economy.firm_action)
    disturbed = {name: _disturb(economy, steady, name, ()) for name in observed}
    return {
        name: np.array([(x[action] - steady.aggregates[action]) / size]) for name, (size, x, _) in disturbed.items()
    }


def firm_marginal_value(economy: Economy, x: Values, persistence: float = 1.0, settled: Array | float = 0.0) -> Array:
    """The marginal value of a firm's state next period, when it moves from today's to `settled` at this rate."""
    flow = firm_conditions(economy, x, jnp.zeros(()))[0]
    carried = firm_conditions(economy, x, jnp.ones(()))[0] - flow
    return (persistence * flow + (1 - persistence) * settled) / (1 - persistence * carried)


@jax.jit
def _lasting_aggregates(
    economy: Economy, shocks: dict, unknowns: Array, persistence: float, steady: dict | None = None
) -> Values:
    """Aggregates with firms acting optimally, when today's conditions last for ever or decay to `steady`."""

    def at(action: Array) -> Values:
        return aggregates(economy, shocks, unknowns, lambda _: action[0])

    action = jnp.zeros(1)
    if economy.firm_action:
        settled = firm_marginal_value(economy, Values(steady)) if steady else 0.0

        def condition(trial: Array) -> Array:
            x = at(trial)
            return firm_conditions(economy, x, firm_marginal_value(economy, x, persistence, settled))[1][None]

        action = newton(condition, action, tolerance=1e-11, max_steps=50)
    return at(action)


@jax.jit
def _backward(economy: Economy, marginal_value: Array, path: Values) -> Decision:
    """The decision at the start of `path`, given the marginal value at its end."""

    def step(later: Decision, x: Values) -> tuple[Decision, None]:
        return decide(economy, later.marginal_value, x), None

    shapes = jax.eval_shape(partial(decide, economy), marginal_value, jax.tree.map(lambda row: row[0], path))
    last = jax.tree.map(lambda shape: jnp.zeros(shape.shape), shapes)._replace(marginal_value=marginal_value)
    return jax.lax.scan(step, last, path, reverse=True)[0]


_excess_demand = jax.jit(excess_demand)
_utility = jax.jit(lambda economy, choice: economy.utility(choice))


def _show(x: Mapping[str, np.ndarray]) -> str:
    return ", ".join(f"{name} = {float(level):.4g}" for name, level in x.items())
