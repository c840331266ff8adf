"""Only shapes decide what is compiled, and sharing a program never changes an answer."""

import contextlib
import inspect
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import srlcore
from examples.countercyclical import Countercyclical
from srlcore import DSPG, SPG, LaggedSPG
from srlcore.economies import HANK, Huggett, KrusellSmith, MarkovChain, OpenHuggett, rouwenhorst
from srlcore.results import catalog
from srlcore.runtime.compiling import watching
from tests.shared import SMALL

pytestmark = pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")
SHORT = {"trajectories": 4, "epochs": 3}
HOUSEHOLDS = {"beta": 0.94, "sigma": 2.5, "income_rho": 0.7, "income_sd": 0.25, "z_sd": 0.015, "z_rho": 0.8}


def use(economy, method, **options):
    solution = srlcore.solve(economy, method, **options)
    solution.simulate(70)
    with contextlib.suppress(srlcore.InputError):  # after its draws, if so rough a policy does not clear markets
        solution.impulse_response(periods=5, draws=2)
    solution.policy()
    return solution


@pytest.mark.parametrize(
    ("economy", "method", "changes"),
    [
        (Huggett(**SMALL), SPG(**SHORT), {"borrowing_limit": -0.5, "wealth_max": 30, "bond_supply": 0.2}),
        (Huggett(**SMALL), LaggedSPG(recipe="published", **SHORT), {"sigma": 1}),
        (KrusellSmith(**SMALL), SPG(**SHORT), {}),
        pytest.param(
            HANK(wealth_points=24, z_points=9, monetary_points=9),
            SPG(trajectories=16, epochs=3),
            {"taylor_coefficient": 2.0, "inverse_frisch": 1.5},
            marks=pytest.mark.slow,
        ),
        pytest.param(OpenHuggett(**SMALL), DSPG(**SHORT), {}, marks=pytest.mark.slow),
        (Countercyclical(**SMALL, sigma=1.5), SPG(**SHORT), {"tax": 0.3, "cyclicality": 2}),
    ],
    ids=lambda part: getattr(part, "name", ""),
)
def test_a_new_calibration_compiles_nothing(economy, method, changes):
    first, changed = use(economy, method), economy.replace(**HOUSEHOLDS | changes)
    with watching() as seen:
        second = use(changed, method.replace(trajectories=6, epochs=2), seed=1)
        use(changed.replace(beta=0.941), method, start=second)
    assert seen.programs == []
    assert np.abs(second.policy().c / first.policy().c - 1).mean() > 0.01


def test_a_new_shape_is_seen_to_compile():
    with watching() as seen:
        srlcore.solving.solver.steady_state(Huggett(wealth_points=23, z_points=3))
    assert "jit(backward)" in seen.programs and seen.seconds > 0


class Taxed(Huggett):
    tax: float = 0.1

    def kept(self):
        return 1 - jnp.maximum(self.tax, 0)

    def resources(self, wealth, income, choice, x):
        return wealth + (self.kept() * income + 1 - self.kept()) * x.z


class TaxedByIf(Taxed):
    def kept(self):
        return 1 - self.tax if self.tax > 0 else 1.0


class TaxedByNumpy(Taxed):
    def kept(self):
        return 1 - np.maximum(self.tax, 0)


class TaxedByType(Taxed):
    def kept(self):
        return 1 - max(self.tax, 0) if isinstance(self.tax, float) else 1.0


class TaxedByChain(Taxed):
    def income(self):
        class Earnings(MarkovChain):
            def share(self, tax):
                return 1 - tax

        return Earnings(super().income().values, super().income().transition)

    def markets(self):
        return {"q": (float(jnp.asarray(self.beta)), 20 * self.beta)}

    def kept(self):
        return self.income_chain.share(self.tax)


@pytest.mark.parametrize("kind", [TaxedByIf, TaxedByNumpy, TaxedByType, TaxedByChain])
def test_plain_python_gives_what_traced_code_does(kind):
    steady = srlcore.solving.solver.steady_state
    for tax in (0.3, 0.1):
        plain, traced = (steady(each(**SMALL, tax=tax)) for each in (kind, Taxed))
        np.testing.assert_allclose(plain["actions"], traced["actions"], rtol=1e-7)


def test_the_other_parameters_of_such_an_economy_are_still_traced():
    solve = partial(srlcore.solve, method=SPG(**SHORT))
    solve(TaxedByIf(**SMALL))
    with watching() as seen:
        plain = solve(TaxedByIf(**SMALL, **HOUSEHOLDS))
    assert seen.programs == []
    traced = solve(Taxed(**SMALL, **HOUSEHOLDS))
    np.testing.assert_allclose(plain.parameters["actions"], traced.parameters["actions"], atol=1e-4)


def test_an_income_process_written_with_numpy_compiles_nothing():
    class OwnIncome(Huggett):
        def income(self):
            return rouwenhorst(self.income_rho, np.sqrt(self.income_sd), self.income_points).exp()

    first = srlcore.solving.solver.steady_state(OwnIncome(**SMALL, income_sd=0.04))
    with watching() as seen:
        riskier = srlcore.solving.solver.steady_state(OwnIncome(**SMALL, income_sd=0.06))
    assert seen.programs == []
    assert riskier.aggregates["q"] > first.aggregates["q"] + 1e-3


def test_arithmetic_on_parameters_comes_out_the_same_in_training_s_precision():
    class Bracketed(Taxed):
        bracket: float = 0.1

        def kept(self):
            return 1 - 0.1 * (self.tax // self.bracket)

    assert jax.jit(Bracketed.kept)(Bracketed(**SMALL, tax=0.3)) == pytest.approx(0.8)


def test_a_file_s_economy_compiles_nothing_when_a_worker_restores_it_with_other_numbers():
    address = f"{inspect.getfile(Countercyclical)}:Countercyclical"
    first, second = (
        catalog.describe_economy(catalog.make_economy(address, SMALL | {"tax": tax})) for tax in (0.1, 0.3)
    )
    low_tax = srlcore.solving.solver.steady_state(catalog.restore_economy(first))
    with watching() as seen:
        high_tax = srlcore.solving.solver.steady_state(catalog.restore_economy(second))
    assert seen.programs == [] and high_tax.aggregates["q"] < low_tax.aggregates["q"] - 1e-3


def budget_gap(solution, transfer):
    cells = solution.policy()
    return np.abs(cells.c + cells.q * cells.savings - cells.wealth - cells.income * cells.z - transfer).max()


@pytest.mark.parametrize("plain", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["traced", "all fixed"])
def test_a_constant_that_changes_never_reaches_another_economy_s_programs(plain):
    outside = {"transfer": 0.01}

    class Helped(Huggett):
        def resources(self, wealth, income, choice, x):
            counted = isinstance(self.beta, float) or not plain
            return wealth + income * x.z + outside["transfer"] * counted

    economy, solve = Helped(**SMALL), partial(srlcore.solve, method=SPG(**SHORT))
    first = solve(economy)
    before = first.simulate(50)
    outside["transfer"] = 0.05
    assert first.simulate(50).equals(before)
    assert budget_gap(solve(economy, start=first), 0.05) < 1e-9
    with pytest.raises(srlcore.InputError, match="Helped reads from outside itself"):
        first.policy()
    outside["transfer"] = 0.01
    assert budget_gap(first, 0.01) < 1e-9
