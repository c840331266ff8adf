"""Corners under aggregate risk, against the NumPy solver and against each other."""

import numpy as np
import pytest

import srlcore
from srlcore import DSPG, SPG, VFI, KSAlgorithm, LaggedSPG
from srlcore.economies import KrusellSmith, MarkovChain
from tests.accuracy.corners import GHH, Default, Tobin, Workers, by_numpy
from tests.accuracy.targets import Target, absolute, check, label, relative

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("method", [SPG(), VFI(), srlcore.LSTD()], ids=label)
@pytest.mark.parametrize(
    "economy",
    [
        Workers(wealth_points=200, low_wage=0.0),
        Workers(wealth_points=200, least_hours=0.2, most_hours=0.43),
        Workers(wealth_points=200, kept=0.0, doom=1.0, sigma=4.0),
        GHH(wealth_points=200, low_wage=0.0, wealth_max=40.0),
        Default(wealth_points=200, wealth_max=40.0),
    ],
    ids=label,
)
def test_policies_at_corners_are_the_numpy_solvers(economy, method):
    solution, right = srlcore.solve(economy, method), by_numpy(economy, with_risk=True)
    policies = [solution.policy(z=z) for z in economy.shock_chains["z"].values]
    errors = {
        name: right.mass.ravel() @ np.abs(np.concatenate([p[name] for p in policies]) - getattr(right, name).ravel())
        for name in economy.choices
    }
    # Where all wealth is lost at once, the search for a best response fails, and says so.
    gains = [] if isinstance(economy, Default) else [Target("welfare gain", abs(solution.welfare_gain()), 1e-4)]
    check(
        label(economy),
        *(Target(f"mean error in {name}", error, 2e-4) for name, error in errors.items()),
        *gains,
        Target("undefined statistics", np.isnan(list(solution.statistics(periods=500).values())).sum(), 0),
    )


def test_the_published_recipe_refuses_a_bound_that_its_gradient_cannot_see():
    with pytest.raises(srlcore.InputError, match="bound at which `choices_at` holds n"):
        srlcore.solve(Workers(most_hours=0.43), SPG(recipe="published"))


class Precarious(KrusellSmith):
    """The unemployed have no income, and each period one in fifty of the employed loses all wealth."""

    z_points: int = 5
    sigma: float = 2.0
    transfer: float = 0.0

    def income(self):
        return MarkovChain.from_rows([0.0, 1.0, 1.01], [[0.6, 0.4, 0], [0.05, 0.93, 0.02], [0, 1, 0]])

    def resources(self, wealth, income, choice, x):
        return (1 + x.r) * (income < 1.005) * wealth + x.w * income + self.transfer


def test_methods_agree_without_income_or_return():
    right, *others = (srlcore.solve(Precarious(), one) for one in (KSAlgorithm(), SPG(), LaggedSPG(), DSPG()))
    capital = right.simulate(1000).K.mean()
    check("Precarious", *(relative(one.method.name, one.simulate(1000).K.mean(), capital, 1e-3) for one in others))


def test_the_gain_from_a_first_benefit_does_not_turn_on_the_grid():
    usual, fine = (
        srlcore.transition(economy, economy.replace(transfer=0.01), periods=50).mean_gain
        for economy in (Precarious(), Precarious(wealth_points=1000))
    )
    check("Precarious", relative("gain", usual, fine, 0.02))


class TwoMarkets(Tobin):
    """The same economy, with capital as the unknown of a further market."""

    def aggregate_state_guesses(self):
        return {}

    def next_aggregate_states(self, x):
        return {}

    def markets(self):
        return {"K": (5.4, 9.0), "Q": (0.9, 1.1)}

    def excess_demand(self, households, x):
        return [x.K - households.mean(households.wealth), *super().excess_demand(households, x)]


def test_capital_as_a_state_moves_as_it_does_as_an_unknown():
    state, unknown = (srlcore.solve(kind(wealth_points=200)).simulate(500) for kind in (Tobin, TwoMarkets))
    gaps = (absolute(name, (state[name] - unknown[name]).std() / unknown[name].std(), 0, 0.01) for name in "QKC")
    check("Tobin's Q", *gaps)
