"""What an economy is: grids, shocks, a budget, a utility and the conditions that clear its markets."""

import inspect
import uuid
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.economies import form, processes
from srlcore.economies.household_law import HouseholdLaw, tabulate
from srlcore.economies.processes import Discretisation
from srlcore.economies.reloading import ReloadableSettings, edition, module_source
from srlcore.numerics.autoregression import AR1, MAX_SHOCK_POINTS
from srlcore.numerics.grids import WealthGrid, wealth_grid
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.powers import box_cox, power
from srlcore.numerics.shock_law import ShockLaw
from srlcore.numerics.values import Values

MAX_CELLS = 30_000
# srlcore may choose these.
OPEN_KEYS = ("discretisation", "wealth_points", "wealth_max", "wealth_kinks", "numerical_floor")
# Optional methods that not every solution method supports.
HOUSEHOLD_FEATURES = ("household_state_chains", "household_transitions", "discount_factor_at")
FEATURES = (*HOUSEHOLD_FEATURES, "borrowing_limit_at", "aggregate_state_guesses")


class Households(Values):
    """One period's cross-section on the (income, wealth) grid: `wealth`, `savings`, each state and choice."""

    def mean(self, quantity: Array) -> Array:
        return jnp.sum(self["distribution"] * quantity)


class Economy(ReloadableSettings):
    """Households with one asset and the budget `c + asset_price * savings = resources`.

    A subclass declares its parameters as annotated fields and writes the economics in `jax.numpy`. Throughout, `x`
    holds the period's aggregates by name: the shocks, the prices of `markets`, any aggregate states and
    expectations, and whatever `implied` adds. In `resources` and `choices_at` it also holds the household's own
    further states.
    """

    section: ClassVar[str] = "economy"
    name: ClassVar[str] = ""

    observed_shocks: ClassVar[tuple[str, ...] | None] = None  # all of them; see `observed`
    revealed_shocks: ClassVar[tuple[str, ...]] = ()  # those that it leaves out only because prices reveal them
    observed_prices: ClassVar[tuple[str, ...] | None] = None  # the first unknown of `markets`
    choices: ClassVar[tuple[str, ...]] = ("c",)  # consumption comes first
    firm_action: ClassVar[str | None] = None  # an aggregate that firms choose; see `firm_period`
    clears_at_fixed_choices: ClassVar[bool] = False  # prices move budgets enough to clear markets, as DSPG needs
    steady_parameters: ClassVar[tuple[str, ...]] = ()  # those that `steady_conditions` sets, unless the user does
    utility_omits: ClassVar[str] = ""  # what households mind and no utility counts; welfare results then say so

    beta: float = 0.96
    sigma: float = 2.0
    borrowing_limit: float = 0.0
    wealth_max: float = 50.0
    wealth_points: int = 200
    wealth_kinks: tuple[float, ...] = ()  # where the return on wealth jumps; srlcore finds them in `resources`
    numerical_floor: float = 1e-3  # on consumption; srlcore lowers it where some households have no income
    income_rho: float = 0.6
    income_sd: float = 0.2
    income_points: int = 3
    discretisation: Discretisation = "auto"  # of `autoregressive_chain`

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.name = vars(cls).get("name", cls.__name__)
        jax.tree_util.register_pytree_node(cls, form.flatten, form.unflatten)

    def income(self) -> MarkovChain:
        """Idiosyncratic income: a log AR(1) with a mean level of one."""
        return self.autoregressive_chain(self.income_rho, self.income_sd, self.income_points).exp().with_unit_mean()

    def household_state_chains(self) -> dict[str, MarkovChain]:
        """Further idiosyncratic states, such as employment or patience. Given the shocks, each moves independently."""
        return {}

    def household_transitions(self, now: Values, following: Values) -> dict[str, Any]:
        """Transition matrices, for `income` or other states, given this period's shocks and the next's."""
        return {}

    def discount_factor_at(self, now: Values, following: Values) -> Any:
        """Between two periods, given their shocks. `now` also has the household's `income` and further states."""
        return self.beta

    def borrowing_limit_at(self, x: Values) -> Array | float:
        """The least that may be saved. It cannot be below `borrowing_limit`, where the grid begins."""
        return self.borrowing_limit

    def aggregate_state_guesses(self) -> dict[str, float]:
        """Aggregates that the last period fixed, such as public debt, each with a guess of its steady state."""
        return {}

    def next_aggregate_states(self, x: Values) -> dict[str, Array]:
        """Their values in the next period."""
        return {}

    def expectation_guesses(self) -> dict[str, float]:
        """Aggregates that are means of something in the next period, each with a guess of its steady state."""
        return {}

    def expectations(self, x: Values, following: Values) -> dict[str, Array]:
        """What each of them is the conditional mean of. `following` is next period's `x`."""
        return {}

    def steady_conditions(self, households: Households, x: Values) -> dict[str, Array]:
        """For each of `steady_parameters`, the quantity that it makes zero in the steady state."""
        return {}

    @abstractmethod
    def shocks(self) -> Mapping[str, MarkovChain | AR1]:
        """The aggregate shocks. They are independent, but for `shock_correlations`."""

    def shock_correlations(self) -> dict[tuple[str, str], float]:
        """For pairs of AR1 shocks, the correlation between their innovations."""
        return {}

    def markets(self) -> dict[str, tuple[float, float]]:
        """The unknowns that clear markets, each with a range holding its steady state. The asset's comes first."""
        return {}

    def implied(self, x: Values) -> dict[str, Array]:
        """Aggregates that follow from the shocks, the unknowns and the firms' action."""
        return {}

    @abstractmethod
    def resources(self, wealth: Array, income: Array, choice: Values, x: Values) -> Array:
        """What a household has to consume or save: a term in wealth plus a term in its other choices."""

    def asset_price(self, x: Values) -> Array | float:
        return 1.0

    def utility(self, choice: Values) -> Array:
        return crra(choice.c, self.sigma)

    def aggregate_utility(self, x: Values) -> Array | float:
        """What everyone gets from the aggregates, besides `utility`. It moves no choice, and counts in welfare."""
        return 0.0

    def choices_at(self, marginal_utility: Array, income: Array, x: Values) -> dict[str, Array]:
        """The choices that satisfy the within-period conditions at this marginal utility of consumption."""
        return {"c": power(marginal_utility, -1 / self.sigma)}

    def excess_demand(self, households: Households, x: Values) -> Sequence[Array]:
        """One residual for each unknown of `markets`, in their order."""
        return ()

    def firm_period(self, state: Array, action: Array, x: Values) -> tuple[Array, Array]:
        """One firm's profit and next state. In equilibrium its state is 1 and its action is everyone's."""
        raise NotImplementedError("an economy with a firm_action must define firm_period")

    def residuals(self, households: Households, x: Values) -> dict[str, Array]:
        """Further conditions that should hold; `Solution.accuracy` reports their mean absolute values."""
        return {}

    def autoregressive_chain(self, rho: float, sd: float, points: int) -> MarkovChain:
        """A zero-mean AR(1) with stationary standard deviation `sd`, as the chain that `discretisation` names."""
        return processes.autoregressive_chain(rho, sd, points, self.discretisation)

    def check_values(self) -> None:
        self.require("beta", 0 < self.beta < 1, "a discount factor must be above 0 and below 1")
        self.require("sigma", 0 < self.sigma <= 20, "risk aversion must be above 0 and at most 20")
        self.require("wealth_max", self.wealth_max > self.borrowing_limit + 1, "put it well above borrowing_limit")
        self.require_between("numerical_floor", 1e-8, 1e-3)
        self.require_between("income_points", 2, 51)
        self.require_between("wealth_points", 8, MAX_CELLS // self.income_points)
        self.require_process("income")
        kinds = get_args(Discretisation)  # a subclass may declare it as any text
        self.require("discretisation", self.discretisation in kinds, f"choose from: {', '.join(kinds)}")

    def replace(self, **changes: Any) -> Self:
        """A copy with these parameters changed."""
        copy = super().replace(**changes)
        copy.model_fields_set.intersection_update({*self.model_fields_set, *changes})
        return copy

    def with_defaults(self, **values: Any) -> Self:
        """A copy with values that srlcore chose, and may choose again."""
        copy = self.replace(**values)
        copy.model_fields_set.difference_update(values)
        return copy

    def holding_parameters_of(self, other: "Economy") -> Self:
        """A copy whose `open_parameters` are fixed at the other's values, as they must be in a counterfactual."""
        held = {key: getattr(other, key) for key in self.open_parameters if key in type(other).model_fields}
        return self.replace(**held) if held else self

    def with_shock_chains(self, chains: dict[str, MarkovChain]) -> Self:
        """A copy that has these chains, whatever its parameters say."""
        copy = self.replace()
        for name in set(vars(copy)) - set(type(self).model_fields):
            del vars(copy)[name]
        vars(copy).update(shock_chains=chains, _given_chains=form.digest(list(chains.values())))
        return copy

    @property
    def open_keys(self) -> list[str]:
        """Those of `OPEN_KEYS` that the user left to srlcore, in their class too, and the `open_parameters`."""
        own_classes = [kind for kind in type(self).__mro__ if not kind.__module__.startswith("srlcore.")]
        chosen = self.model_fields_set.union(*map(inspect.get_annotations, own_classes))
        return [key for key in OPEN_KEYS if key not in chosen or getattr(self, key) == "auto"] + self.open_parameters

    @property
    def open_parameters(self) -> list[str]:
        """Those of `steady_parameters` that the user gave no value."""
        return [key for key in self.steady_parameters if key not in self.model_fields_set]

    def require_process(self, prefix: str) -> None:
        """Check the fields `<prefix>_rho`, `<prefix>_sd` and, if there is one, `<prefix>_points` of an AR(1)."""
        self.require(f"{prefix}_rho", abs(getattr(self, f"{prefix}_rho")) < 1, "it must be above -1 and below 1")
        self.require_between(f"{prefix}_sd", 0, 1.5)
        if f"{prefix}_points" in type(self).model_fields:
            self.require_between(f"{prefix}_points", 1, MAX_SHOCK_POINTS)

    def require_unused(self, reason: str, *keys: str) -> None:
        """Refuse a change to inherited parameters that would have no effect."""
        for key in keys:
            self.require(key, getattr(self, key) == type(self).model_fields[key].default, f"{reason}; remove it")

    def require_repayable_debt(self, lowest_earnings: float, interest_on_debt: float) -> None:
        natural_limit = -lowest_earnings / max(interest_on_debt, 1e-12)
        remedy = f"the poorest could not pay the interest; keep it above the natural limit, {natural_limit:.3g}"
        if not lowest_earnings:
            remedy = "households without income could not pay the interest; set it to 0"
        self.require("borrowing_limit", self.borrowing_limit > natural_limit or self.borrowing_limit >= 0, remedy)

    def require_holdable(self, key: str) -> None:
        holdable = self.borrowing_limit < getattr(self, key) and self.has_room_for(getattr(self, key))
        self.require(key, holdable, "it must be above borrowing_limit and below half of wealth_max")

    def has_room_for(self, mean_wealth: float) -> bool:
        """A grid of the default length always has, since it grows as needed."""
        return self.wealth_max > 2 * mean_wealth or self.wealth_max == type(self).model_fields["wealth_max"].default

    @form.cached
    def grid(self) -> WealthGrid:
        return wealth_grid(self.borrowing_limit, self.wealth_max, self.wealth_points, self.wealth_kinks)

    @form.cached
    def state_chains(self) -> dict[str, MarkovChain]:
        income = self.income()
        # The matrices of `household_transitions` follow the order in which it was typed.
        return {
            "income": income if "household_transitions" in self.optional_methods else income.in_order(),
            **(self.household_state_chains() if "household_state_chains" in self.optional_methods else {}),
        }

    @form.cached
    def income_chain(self) -> MarkovChain:
        """Over the rows of the grid, which are the combinations of income and any further states."""
        is_plain = not {"household_state_chains", "household_transitions"} & set(self.optional_methods)
        return self.state_chains["income"] if is_plain else self._tabulated[0]

    @form.cached
    def household_law(self) -> HouseholdLaw:
        if set(HOUSEHOLD_FEATURES) & set(self.optional_methods):
            return self._tabulated[1]
        chain, beta = self.income_chain, float(self.beta)
        discount = np.full(chain.size, beta)
        return HouseholdLaw((), chain.transition[None, None], discount[None, None], discount, beta, Values())

    @form.cached
    def _tabulated(self) -> tuple[MarkovChain, HouseholdLaw]:
        return tabulate(self, self.state_chains)

    @property
    def optional_methods(self) -> tuple[str, ...]:
        """Those of `FEATURES` that this economy defines."""
        return tuple(name for name in FEATURES if getattr(type(self), name) is not getattr(Economy, name))

    @form.cached
    def shock_chains(self) -> dict[str, MarkovChain]:
        return {name: processes.as_chain(shock, self.discretisation) for name, shock in self.shocks().items()}

    @form.cached
    def shock_law(self) -> ShockLaw:
        """The shocks as they were given. An AR1 that households' own law reads is a chain, as that law is a table."""
        tabulated = dict(self.household_law.shocks)
        kept = {name: one for name, one in self.shocks().items() if isinstance(one, AR1) and name not in tabulated}
        return ShockLaw({**self.shock_chains, **kept}, self.shock_correlations())

    @property
    def resting_shocks(self) -> dict[str, Any]:
        """What the shocks add to the steady state's aggregates."""
        return {part: at for name, chain in self.shock_chains.items() for part, at in chain.at_rest(name).items()}

    @property
    def shock_levels(self) -> dict[str, np.ndarray]:
        """The same, in every state of each one's chain."""
        return {part: at for name, chain in self.shock_chains.items() for part, at in chain.levels(name).items()}

    def guesses(self) -> dict[str, float]:
        """A guess of each aggregate that is solved for: markets' unknowns, states, firms' action and expectations."""
        middles = {name: (low + high) / 2 for name, (low, high) in self.markets().items()}
        action = {self.firm_action: 0.0} if self.firm_action else {}
        return {**middles, **self.aggregate_state_guesses(), **action, **self.expectation_guesses()}

    @form.cached
    def observed(self) -> tuple[str, ...]:
        """What SPG's households condition on: the shocks, then the prices, then the aggregate states.

        A list of `observed_shocks` speaks for the class that gives it. A subclass's new shocks are observed too, and
        so are all shocks if it observes other prices, which may no longer reveal them.
        """
        lineage: Any = type(self).__mro__
        lister, pricer = (
            next(kind for kind in lineage if name in vars(kind)) for name in ("observed_shocks", "observed_prices")
        )
        shocks = list(self.shock_chains)
        if self.observed_shocks is not None and (issubclass(lister, pricer) or not lister.observed_prices):
            hidden = lister.shocks(self) or shocks
            shocks = [*self.observed_shocks, *(name for name in shocks if name not in hidden)]
        owners = ShockLaw(self.shock_chains).columns
        parts = [part for name in shocks for part in owners if owners[part] == name]
        return tuple(dict.fromkeys([*shocks, *parts, *self.prices_observed, *self.aggregate_state_guesses()]))

    @property
    def prices_observed(self) -> tuple[str, ...]:
        return tuple(self.markets())[:1] if self.observed_prices is None else tuple(self.observed_prices)

    @form.cached
    def _findings(self) -> form.Findings:
        """Equal fields do not make a user's economies equal: one may have read a file that has changed since."""
        if type(self).__module__.startswith("srlcore."):
            return form.Findings(frozenset(), "", {})
        from srlcore.economies.fingerprint import chains_checksum, examine  # which imports this module

        # A method under `functools.cache` compares us meanwhile.
        unknown = form.Findings(frozenset(form.part_names(self)), uuid.uuid4().hex, {})
        vars(self)["_findings"] = unknown._replace(fingerprint={"pending": id(self)})
        try:
            return examine(self)._replace(
                edition=edition(type(self)), chains=chains_checksum(self), source=module_source(type(self))
            )
        except Exception:  # `dry_run` names what is wrong
            return unknown
        finally:
            vars(self).pop("_findings", None)

    @property
    def _fingerprint(self) -> dict[str, float]:
        return self._findings.fingerprint

    def _identity(self) -> tuple[Any, ...]:
        """Two runs of the same source make the same class, which then share compiled programs."""
        kind, *fields = super()._identity()
        return (vars(kind).get("__source_identity__", kind), *fields, vars(self).get("_given_chains"))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Economy) or not super().__eq__(other):
            return False
        return self._fingerprint == other._fingerprint and self._findings.edition == other._findings.edition

    def __hash__(self) -> int:
        if "_traced_from" in vars(self):  # a cache that is keyed by the economy would keep its tracers
            raise TypeError("a traced economy cannot be hashed")
        return super().__hash__()

    @property
    def cells(self) -> tuple[int, int]:
        return self.income_chain.size, self.wealth_points

    def cell_states(self) -> tuple[Array, Array]:
        """Wealth and income, shaped to broadcast to the (income, wealth) grid."""
        return jnp.asarray(self.grid.nodes[None, :]), jnp.asarray(self.income_chain.values[:, None])

    def row_states(self) -> dict[str, np.ndarray]:
        """Each row's income and further states."""
        return {"income": self.income_chain.values, **self.household_law.own}

    def cell_columns(self) -> dict[str, np.ndarray]:
        """Each cell's income, further states and wealth, in the order of a flattened (income, wealth) table."""
        columns = {name: np.repeat(values, self.wealth_points) for name, values in self.row_states().items()}
        return {**columns, "wealth": np.tile(self.grid.nodes, self.income_chain.size)}

    def with_own_states(self, x: Values) -> Values:
        """`x`, and the further states shaped to broadcast to the grid."""
        return Values(x, **{name: jnp.asarray(rows[:, None]) for name, rows in self.household_law.own.items()})


def crra(consumption: Array, sigma: float) -> Array:
    """(c^(1 - sigma) - 1) / (1 - sigma), and log c at sigma = 1."""
    if isinstance(sigma, jax.Array):
        return box_cox(consumption, 1.0 - sigma)
    if sigma == 1:
        return jnp.log(consumption)
    # An integer power compiles to multiplications.
    exponent = int(1 - sigma) if float(sigma).is_integer() else 1 - sigma
    return (consumption**exponent - 1) / (1 - sigma)
