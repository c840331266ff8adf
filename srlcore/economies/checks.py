"""A dry run of an economy's functions, so that a slip is named before training hides it."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxprs_in_params

from srlcore.economies import consistency, spelling
from srlcore.economies.base import MAX_CELLS, Economy, Households
from srlcore.economies.fingerprint import usual_aggregates
from srlcore.numerics.autoregression import AR1
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.shock_law import ShockLaw
from srlcore.numerics.values import Values
from srlcore.runtime.devices import float64_on_cpu
from srlcore.runtime.errors import InputError

RESERVED = {"t", "C", "excess_demand", "mean_wealth", "wealth", "income", "savings", "mass"}
KINKS = {"max", "min", "abs", "select_n", "clamp", "cond"}  # JAX's primitives


@lru_cache(maxsize=32)
def dry_run(economy: Economy) -> None:
    """Call every function once, and raise an InputError naming the first that fails, gives NaN or a wrong shape."""
    check = _Checker(economy)
    _check_class(check)
    is_sorted_for_them = "household_transitions" not in economy.optional_methods
    check.chain("income", check.call("income"), must_increase=not is_sorted_for_them)
    shocks = check.mapping("shocks", check.call("shocks"))
    check.that("shocks", len(shocks) > 0, "must return at least one shock")
    for shock in shocks.values():
        check.that("shocks", isinstance(shock, MarkovChain | AR1), "must give an AR1 or a MarkovChain for each")
        if isinstance(shock, MarkovChain):
            check.chain("shocks", shock)
    _check_household_law(check)
    _check_correlations(check)
    _check_unknowns(check)
    stocks, expected = economy.aggregate_state_guesses(), economy.expectation_guesses()
    with float64_on_cpu():
        x = Values(usual_aggregates(economy))
        implied = check.mapping("implied", check.traced("implied", (), x))
        replaced = sorted(name for name in implied if name in x and name not in stocks and implied[name] != x[name])
        check.that("implied", not replaced, f"returns {replaced}, which is given to it; use another name")
        x.update(implied)
        check.that("implied", not set(implied) & set(stocks), "must not return an aggregate state; rename one of them")
        check.names(x, economy.shock_levels)
        _check_agents(check, x, len(economy.markets()))
        following = check.mapping("next_aggregate_states", check.traced("next_aggregate_states", (), x))
        remedy = f"must give a guess for each state that `next_aggregate_states` returns: {tuple(following)}"
        check.that("aggregate_state_guesses", stocks or not following, remedy)
        check.that("next_aggregate_states", set(following) == set(stocks), f"must return exactly {tuple(stocks)}")
        check.matching("expectations", check.traced("expectations", (), x, x), expected, "`expectation_guesses`")
        check.traced("borrowing_limit_at", (), x)
        for probe in (x, _aside(check, x, -1), _aside(check, x, 1)):
            check.none_of(consistency.faults, probe)
        if expected or len(economy.markets()) > 1:  # with one unknown, the search for a steady state says so
            check.none_of(consistency.idle_unknowns)


def _check_unknowns(check: "_Checker") -> None:
    """Each needs a guess, and a name of its own."""
    economy = check.economy
    taken = ShockLaw(economy.shock_chains).names
    repeated = sorted({name for name in taken if taken.count(name) > 1})
    check.that("shocks", not repeated, f"uses the name {repeated} twice, counting the parts of joint chains; rename it")
    taken += filter(None, [economy.firm_action])
    markets = check.mapping("markets", check.call("markets"))
    for name, bounds in markets.items():
        ordered = np.shape(bounds) == (2,) and np.isfinite(bounds).all() and bounds[0] < bounds[1]
        check.that("markets", ordered, f"must give '{name}' a finite range (low, high)")
    shared = sorted(set(markets) & set(taken))
    check.that("markets", not shared, f"uses the name {shared}, which a shock or `firm_action` has; rename it")
    taken += markets
    for function, example in (("aggregate_state_guesses", "{}_last"), ("expectation_guesses", "expected_{}")):
        for name, guess in check.mapping(function, check.call(function)).items():
            is_finite = np.ndim(guess) == 0 and np.isfinite(guess)
            check.that(function, is_finite, f"must give each a finite guess of its steady state, and '{name}' has none")
            is_free = name not in taken and not name.endswith(("_lag", "_state"))
            other = example.format(name.removesuffix("_lag").removesuffix("_state"))
            remedy = f"cannot use the name '{name}', which is taken or ends in _lag or _state; try '{other}'"
            check.that(function, is_free, remedy)
            taken.append(name)


def _check_correlations(check: "_Checker") -> None:
    economy, function = check.economy, "shock_correlations"
    correlations = check.mapping(function, check.call(function))
    able = [name for name, shock in economy.shock_law.processes.items() if isinstance(shock, AR1)]
    for pair, correlation in correlations.items():
        is_pair = isinstance(pair, tuple) and len(set(pair)) == len(pair) == 2 and set(pair) <= set(able)
        remedy = f"give two AR1 shocks that no household's transition or discount factor reads: {tuple(able)}"
        check.that(function, is_pair, f"has the key {pair!r}; {remedy}")
        check.that(function, correlations.get(pair[::-1], correlation) == correlation, f"gives {pair} two values")
        is_number = isinstance(correlation, Real) and abs(float(correlation)) < 1
        check.that(function, is_number, f"must give {pair} a number above -1 and below 1")
    is_possible = (np.linalg.eigvalsh(economy.shock_law.score_innovations) > 1e-12).all()
    check.that(function, is_possible, "contradict each other, as their matrix is not positive definite; weaken them")


def fault_at(economy: Economy, levels: Mapping[str, Any]) -> str | None:
    """After a failure: the first function that gives no usable result at these aggregates, if there is one."""
    check = _Checker(economy)
    with float64_on_cpu():
        x = Values({name: jnp.asarray(float(level)) for name, level in levels.items()})
        try:
            x.update(check.traced("implied", (), x))
            check.that("asset_price", check.traced("asset_price", (), x) > 0, "must be positive")
            _check_agents(check, x, len(economy.markets()))
            check.traced("next_aggregate_states", (), x)
            check.traced("expectations", (), x, x)
            check.traced("borrowing_limit_at", (), x)
        except InputError as error:
            return str(error)
    return None


def _aside(check: "_Checker", x: Values, side: int) -> Values:
    """Other aggregates than `x`, below or above it. A forgotten factor does not show where it is one."""
    economy = check.economy
    moved = {name: levels[0 if side < 0 else -1] for name, levels in economy.shock_levels.items()}
    moved |= economy.expectation_guesses()
    moved |= {name: float(x[name]) + side * (high - low) / 5 for name, (low, high) in economy.markets().items()}
    moved |= {name: guess * (1 + side / 50) for name, guess in economy.aggregate_state_guesses().items()}
    moved |= {economy.firm_action: side / 200} if economy.firm_action else {}
    given = Values({name: jnp.asarray(float(level)) for name, level in moved.items()})
    return Values(given, **check.call("implied", lambda: economy.implied(given)))


def _check_class(check: "_Checker") -> None:
    economy, kind = check.economy, type(check.economy)
    for name, meant in spelling.misspelt(kind):
        remedy = "If not, remove it" if name in kind.model_fields else "If not, begin its name with an underscore"
        check.that(name, False, f"is never used. Did you mean `{meant}`? {remedy}")
    for name in kind.model_fields:
        is_taken = isinstance(inspect.getattr_static(Economy, name, None), property)
        check.that(name, not is_taken, "cannot be a parameter, as every economy has that name already; rename it")
        remedy = f"is a parameter, and cannot be a method or a property. Write `{name}: float = ...`"
        is_method = isinstance(value := getattr(economy, name), property) or inspect.isfunction(value)
        check.that(name, not (is_method and name in Economy.model_fields), remedy)
    is_listed = not isinstance(economy.choices, str) and tuple(economy.choices[:1]) == ("c",)
    check.that("choices", is_listed, "must be a tuple that begins with consumption, as in ('c', 'n')")
    # A subclass may switch its parent's firms off.
    has_firms = any(vars(cls).get("firm_action") for cls in kind.__mro__) or economy.firm_action
    remedy = "is never used, as `firm_action` does not name the aggregate that firms choose; set it"
    check.that("firm_period", has_firms or kind.firm_period is Economy.firm_period, remedy)
    names = economy.steady_parameters
    are_fields = not isinstance(names, str) and all(type(vars(economy).get(name)) in (int, float) for name in names)
    check.that("steady_parameters", are_fields, "must be a tuple of parameters that are numbers, as in ('beta',)")


def _check_household_law(check: "_Checker") -> None:
    economy = check.economy
    states = check.mapping("household_state_chains", check.call("household_state_chains"))
    check.that("household_state_chains", "income" not in states, "must leave out 'income', which `income` gives")
    for chain in states.values():
        check.chain("household_state_chains", chain)
    for chain in economy.state_chains.values():
        remedy = "has states that never reach each other. For permanent types, use MarkovChain.permanent"
        is_known = chain.shares is not None or len(chain.closed_classes) == 1
        check.that("income or household_state_chains", is_known, remedy)
    rows = math.prod(chain.size for chain in economy.state_chains.values())
    remedy = f"gives {rows} combinations with income, which allow at most {MAX_CELLS // rows} economy.wealth_points"
    check.that("household_state_chains", not states or rows * economy.wealth_points <= MAX_CELLS, remedy)
    named = " or ".join(
        name for name in ("household_transitions", "discount_factor_at") if name in economy.optional_methods
    )
    law = check.call(named or "household_state_chains", lambda: economy.household_law)
    check.that("discount_factor_at", ((law.discount > 0) & np.isfinite(law.discount)).all(), "must be positive")
    lasting = np.abs(np.linalg.eigvals(law.steady_discount[:, None] * economy.income_chain.transition)).max()
    check.that("discount_factor_at", lasting < 1, "must stay below 1 in the long run, for every type")


def _check_agents(check: "_Checker", x: Values, markets: int) -> None:
    economy, cells = check.economy, check.economy.cells
    wealth, income = economy.cell_states()
    marginal_utility = jnp.asarray(np.full(cells, 1.3))  # of the type that `examine` uses, so they share programs
    own = economy.with_own_states(x)
    choice = Values(check.mapping("choices_at", check.traced("choices_at", cells, marginal_utility, income, own)))
    check.that("choices_at", set(choice) == set(economy.choices), f"must return exactly {economy.choices}")
    check.traced("utility", cells, choice)
    slope = jax.grad(lambda c: economy.utility(Values(choice, c=c)).sum())(choice.c)
    check.that("choices_at", np.allclose(slope, marginal_utility), "must invert the marginal utility of `utility`")
    others = Values({name: choice[name] for name in economy.choices[1:]})  # consumption is chosen given resources
    for name, amount in others.items():
        check.that("choices_at", np.max(amount) >= 0, f"gives a negative {name}, and no choice can be below zero")
    resources = check.traced("resources", cells, wealth, income, others, own)
    check.none_of(consistency.slope_faults, others, x)
    check.traced("asset_price", (), x)
    distribution = jnp.asarray(np.full(cells, 1 / np.prod(cells)))
    cross_section = Values(choice, wealth=wealth, income=income, savings=resources, distribution=distribution)
    cross_section.update(economy.with_own_states(Values()))
    excess = check.traced("excess_demand", (), cross_section, x, first=Households)
    matching = isinstance(excess, list | tuple) and len(excess) == markets
    remedy = f"must return a list of {markets}: one for each unknown of `markets`, which has {list(economy.markets())}"
    check.that(
        "excess_demand", matching, remedy + (f", and it returns {len(excess)}" if isinstance(excess, list) else "")
    )
    targets = check.traced("steady_conditions", (), cross_section, x, first=Households)
    check.matching("steady_conditions", targets, economy.steady_parameters, "`steady_parameters`")
    check.mapping("residuals", check.traced("residuals", (), cross_section, x, first=Households))
    if economy.firm_action:
        check.traced("firm_period", (), jnp.asarray(1.0), x[economy.firm_action], x)


class _Checker:
    def __init__(self, economy: Economy) -> None:
        self.economy = economy

    def that(self, function: str, holds: Any, problem: str) -> None:
        if not holds:
            raise InputError(f"{type(self.economy).__name__}.{function} {problem}.")

    def call(self, function: str, run: Callable[[], Any] | None = None) -> Any:
        try:
            return run() if run else getattr(self.economy, function)()
        except jax.errors.JAXTypeError:
            self.that(function, False, "cannot be compiled: use jax.numpy, and jnp.where in place of `if` on arrays")
        except Exception as error:  # a user's code can raise anything
            reason = str(error).partition("\n")[0].rstrip(".")
            self.that(function, False, f"raised {type(error).__name__}: {reason}")

    def traced(self, function: str, shape: tuple[int, ...], *arguments: Any, first: Callable = lambda x: x) -> Any:
        """It must bear tracing, as in training, and every array that it returns must be finite and of `shape`."""

        def run(head: Any, *rest: Any) -> Any:
            return jax.tree.map(jnp.asarray, getattr(self.economy, function)(first(head), *rest))

        # Plain first, so that whatever it caches is no tracer. Neither compiles anything for a new calibration.
        result = self.call(function, lambda: run(*jax.tree.map(jnp.asarray, arguments)))
        self.call(function, lambda: jax.eval_shape(run, *arguments))
        self.that(function, result is not None, "returned nothing")
        parts = {"": result}
        if isinstance(result, dict | list | tuple):
            named = (
                result.items()
                if isinstance(result, dict)
                else ((f"entry {i + 1}", one) for i, one in enumerate(result))
            )
            parts = {f" for {name}": part for name, part in named}
        for place, leaf in ((place, leaf) for place, part in parts.items() for leaf in jax.tree.leaves(part)):
            self.that(function, leaf.shape == shape, f"returned shape {leaf.shape}{place}, where {shape} is needed")
            remedy = f"returned NaN or infinity{place}; check its logs, powers and divisions"
            self.that(function, np.isfinite(leaf).all(), remedy)
        return result

    def matching(self, function: str, result: Any, names: Iterable[str], source: str) -> None:
        """It must give one equation for each name."""
        for name in sorted(set(self.mapping(function, result)) - set(names)):
            self.that(function, False, f"returns '{name}', which {source} lacks; add it there, or remove it")
        for name in sorted(set(names) - set(result)):
            self.that(function, False, f"returns nothing for '{name}', which {source} lists; add its equation")

    def none_of(self, faults: Callable[..., Iterable[consistency.Fault]], *arguments: Any) -> None:
        with np.errstate(all="ignore"):
            found = self.call("utility, resources or choices_at", lambda: list(faults(self.economy, *arguments)))
        for function, problem in found:
            self.that(function, False, problem)

    def mapping(self, function: str, result: Any) -> dict[str, Any]:
        self.that(function, isinstance(result, dict), "must return a dictionary by name")
        return result

    def chain(self, function: str, chain: Any, must_increase: bool = False) -> None:
        self.that(function, isinstance(chain, MarkovChain), "must give a MarkovChain")
        self.that(function, np.isfinite(chain.values).all(), "returned NaN or infinity")
        rises = not must_increase or chain.in_order() is chain
        self.that(function, rises, "must list its values in increasing order, and `household_transitions` its rows")

    def names(self, x: Values, shocks: Iterable[str]) -> None:
        for attribute, known in (("observed_shocks", set(shocks)), ("observed_prices", set(x))):
            names = getattr(self.economy, attribute) or ()
            self.that(attribute, not isinstance(names, str), f"must be a tuple: write ('{names}',)")
            self.that(attribute, set(names) <= known, f"may name only: {', '.join(sorted(known))}")
        if self.economy.markets() and not self.economy.clears_at_fixed_choices:
            problem = "must name a price: households who see none cannot respond to it, and no market clears"
            self.that("observed_prices", self.economy.prices_observed, problem)
        own = set(self.economy.household_law.own)
        shared = sorted(own & {*x, *RESERVED, *self.economy.choices, "distribution", "slack"})
        self.that("household_state_chains", not shared, f"uses the name {shared}, which is taken; rename it")
        taken = sorted(RESERVED & set(x))
        self.that("implied", not taken, f"(or shocks, or markets) uses the reserved name {taken}; rename it")


@lru_cache(maxsize=32)
def has_kinked_aggregates(economy: Economy) -> bool:
    """Whether an aggregate or the borrowing limit takes a maximum or a branch, as a bound on the interest rate does."""

    def derived(x: Values) -> Any:
        x = Values(x, **economy.implied(x))
        return jax.tree.map(jnp.asarray, (x, economy.borrowing_limit_at(x), economy.expectations(x, x)))

    return has_kink(derived, Values(dict.fromkeys([*economy.shock_levels, *economy.guesses()], np.float32(1))))


def has_kink(function: Callable, argument: Any, primitives: set[str] = KINKS) -> bool:
    """Whether this function takes a maximum or a branch."""

    def branches(program: Any) -> bool:
        return any(
            step.primitive.name in primitives or any(map(branches, jaxprs_in_params(step.params)))
            for step in program.eqns
        )

    return branches(jax.make_jaxpr(function)(argument))
