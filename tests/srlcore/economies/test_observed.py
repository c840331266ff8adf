"""What households see unless their economy says otherwise."""

import numpy as np
import pytest

import srlcore
from srlcore.economies import HANK, Economy, HankZLB, Huggett, HuggettPE, KrusellSmith
from srlcore.storage import migrations


class Spending(Economy):
    """Krusell-Smith, with a government that taxes earnings to buy goods. It lists nothing as observed."""

    wealth_max: float = 100.0

    def shocks(self):
        return {name: self.autoregressive_chain(0.9, sd, 7).exp() for name, sd in (("z", 0.02), ("g", 0.03))}

    def markets(self):
        return {"K": (3.0, 10.0)}

    def implied(self, x):
        output = x.z * x.K**0.36
        return {"Y": output, "r": 0.36 * output / x.K - 0.08, "G": 0.3 * x.g}

    def resources(self, wealth, income, choice, x):
        return (1 + x.r) * wealth + (0.64 * x.Y - x.G) * income

    def excess_demand(self, households, x):
        return [x.K - households.mean(households.wealth)]


class WithDebt(Spending):
    observed_shocks = ("z",)
    observed_prices = ("r",)

    def aggregate_state_guesses(self):
        return {"debt": 1.0}


class SecondShock(KrusellSmith):
    def shocks(self):
        return {**super().shocks(), "g": self.autoregressive_chain(0.9, 0.01, 3)}


class OtherPrices(KrusellSmith):
    observed_prices = ("K",)


@pytest.mark.parametrize(
    ("kind", "observed"),
    [
        (Spending, "z g K"),
        (WithDebt, "z r debt"),
        (SecondShock, "g r w"),
        (OtherPrices, "z K"),
        (KrusellSmith, "r w"),
        (Huggett, "z q"),
        (HuggettPE, "z r"),
        (HANK, "z monetary_shock w"),
        (HankZLB, "xi Y R_last"),
    ],
)
def test_only_a_list_hides_a_shock(kind, observed):
    assert srlcore.SPG().policy(kind()).variables == tuple(observed.split())


def test_the_method_can_narrow_it():
    assert srlcore.SPG(observed=("q",)).policy(Huggett()).variables == ("q",)
    with pytest.raises(srlcore.InputError, match=r"method\.observed.*only: q, z"):
        srlcore.solve(Huggett(), srlcore.SPG(observed=("y",)))


@pytest.mark.parametrize(("kind", "observed"), [(WithDebt, ("z", "r")), (SecondShock, ("r", "w")), (Huggett, None)])
def test_a_stored_policy_keeps_what_it_saw(kind, observed):
    assert migrations.method_settings("spg", {"recipe": "refined"}, kind())["observed"] == observed


def test_a_stored_policy_with_knots_does_not_begin_to_read_what_prices_reveal():
    assert migrations.method_settings("spg", {"recipe": "refined", "knots": 15}, KrusellSmith())["observed"] == (
        "r",
        "w",
    )


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0.96, 0.93])
def test_consumption_responds_to_a_second_shock_as_under_perfect_foresight(beta):
    class Passing(Spending):
        """Spending as a state that decays for sure, which a transition can follow."""

        rise: float = 0.0

        def aggregate_state_guesses(self):
            return {"left": 0.0}

        def next_aggregate_states(self, x):
            return {"left": 0.9 * x.left + 0.1 * self.rise}

        def implied(self, x):
            return {**super().implied(x), "G": 0.3 * (1 + self.rise - x.left)}

    foreseen = srlcore.transition(Passing(beta=beta), Passing(beta=beta, rise=0.01), periods=5)
    solution, calm = srlcore.solve(Spending(beta=beta), srlcore.SPG()), np.ones(5)
    usual, spending = (solution.simulate(shocks={"z": calm, "g": g}) for g in (calm, 1 + 0.01 * 0.9 ** np.arange(5)))
    np.testing.assert_allclose(spending.C - usual.C, foreseen.path.C - foreseen.before.aggregates["C"], rtol=0.03)
