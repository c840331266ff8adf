"""Slips that would silently change a result are named by the dry run, and honest classes that resemble them pass."""

import functools
from typing import ClassVar

import jax.numpy as jnp
import pytest

from srlcore import InputError
from srlcore.economies import MarkovChain, crra, dry_run
from srlcore.economies.checks import fault_at
from tests.accuracy.corners import GHH, Tobin, Workers


def changed(parent=Workers, annotations=None, **members):
    return type("Mine", (parent,), {"__module__": __name__, "__annotations__": annotations or {}, **members})()


def with_hours(formula):
    return lambda self, mu, income, x: {"c": mu ** (-1 / self.sigma), "n": formula(mu, income, x)}


def taxed(self, wealth, income, choice, x):
    return 1.03 * wealth + 0.9 * x.z * income * choice.n


def jobless(self):
    return MarkovChain.from_rows([0.0, 1.0, 1.1], [[1, 1, 1]] * 3)


SLIPS = {
    "a forgotten tax": ({"resources": taxed}, "choices_at contradicts .* is 0.9 times its cost"),
    "the same under GHH": ({"parent": GHH, "resources": taxed}, "choices_at contradicts"),
    "a forgotten shock, which is 1 at rest": (
        {"choices_at": with_hours(lambda mu, y, x: jnp.maximum(1 - (mu * y) ** (-1 / 3), 0))},
        "choices_at contradicts",
    ),
    "a forgotten wealth effect": (
        {"choices_at": with_hours(lambda mu, y, x: 0.3 * x.z * y + 0 * mu)},
        "choices_at contradicts",
    ),
    "the sign of leisure": (
        {"utility": lambda self, choice: crra(choice.c, self.sigma) - crra(1 - choice.n, 3.0)},
        "choices_at contradicts",
    ),
    "a negative choice": ({"choices_at": with_hours(lambda mu, y, x: -mu)}, "gives a negative n"),
    "a tax on joint income": (
        {"resources": lambda self, a, y, choice, x: a + (0.1 + x.z * y * choice.n + 0.03 * a) ** 0.8},
        "resources must be a term in wealth plus a term in the other choices",
    ),
    "a tax on consumption": (
        {"resources": lambda self, a, y, choice, x: a + x.z * y * choice.n - 0.1 * choice.c},
        "resources raised AttributeError: there is no 'c'",
    ),
    "no wealth": ({"resources": lambda self, a, y, choice, x: x.z * y * choice.n}, "does not depend on wealth"),
    "a power of a price times zero income": (
        {"parent": Tobin, "income": jobless, "resources": lambda self, a, y, _, x: a + (x.w * y) ** 0.8},
        "no slope in prices at zero income",
    ),
    "the order of choices": ({"choices": ("n", "c")}, "choices must be a tuple that begins with consumption"),
    "a hook": ({"discount_factor": lambda self, now, following: 0.9}, "Did you mean `discount_factor_at`"),
    "a singular": ({"market": lambda self: {"q": (0.9, 1.0)}}, "market is never used. Did you mean `markets`"),
    "a longer name": ({"utility_function": lambda self, choice: choice.c}, "Did you mean `utility`"),
    "a setting": ({"annotations": {"observed_price": ClassVar}, "observed_price": ()}, "mean `observed_prices`"),
    "a parameter": ({"annotations": {"wealth_point": int}, "wealth_point": 99}, "Did you mean `wealth_points`"),
    "a parent's parameter": ({"annotations": {"transfers": float}, "transfers": 0.1}, "Did you mean `transfer`"),
    "another letter": ({"annotations": {"gamma": float}, "gamma": 3.0}, "Did you mean `sigma`"),
    "firms without an action": ({"firm_period": lambda self, s, a, x: (a, s)}, "`firm_action` does not name"),
    "a law without a state": ({"next_aggregate_states": lambda self, x: {"debt": x.z}}, "must give a guess for each"),
    "a shock written over": ({"implied": lambda self, x: {"z": jnp.exp(x.z)}}, r"implied returns \['z'\]"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_named(slip):
    members, message = SLIPS[slip]
    with pytest.raises(InputError, match=message):
        dry_run(changed(**members))


def test_a_slip_in_a_plain_mixin_is_named():
    class Patient:
        bet = 0.99

    with pytest.raises(InputError, match=r"Mixed\.bet is never used\. Did you mean `beta`"):
        dry_run(type("Mixed", (Patient, Workers), {"__module__": __name__})())


def spread_of(economy):
    return economy.income_sds


class Honest(Workers):
    gamma: float = 0.0
    income_sds: float = 0.0
    income2_rho: float = 0.5
    sigma_z: float = 0.1  # for the user's own plots
    label: str = "baseline"

    def resources(self, wealth, income, choice, x):
        nothing = self.resource + spread_of(self) + 0 * sum(getattr(self, f"{name}_rho") for name in ["income2"])
        return super().resources(wealth, income, choice, x) + nothing

    @functools.cached_property
    def resource(self):
        return self.gamma

    def income_tax(self, income):
        return 0.1 * income

    def _market(self):
        return {}


@pytest.mark.parametrize(
    "make",
    [
        Honest,
        lambda: Workers(least_hours=0.2, most_hours=0.43, low_wage=0.0, kept=0.0),
        lambda: GHH(low_wage=0.0),
        lambda: changed(choices_at=with_hours(lambda mu, y, x: 1 - (mu * x.z * y) ** (-1 / 3))),
        lambda: changed(choices_at=with_hours(lambda mu, y, x: x.z / 3 + 0 * mu)),
    ],
    ids=["helpers", "corners", "GHH", "hours that the formula takes below zero", "hours that firms set"],
)
def test_an_honest_class_passes(make):
    assert dry_run(make()) is None


def test_a_function_that_fails_only_elsewhere_is_named_after_a_failure():
    economy = changed(implied=lambda self, x: {"gap": jnp.log(x.z - 0.99)})
    assert dry_run(economy) is None and fault_at(economy, {"z": 1.0}) is None
    assert "Mine.implied returned NaN" in fault_at(economy, {"z": 0.97})
