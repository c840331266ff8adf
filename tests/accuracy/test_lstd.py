"""LSTD's errors in the built-in economies, and its answers where an independent one is known."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import srlcore
from srlcore import LSTD
from srlcore.analysis.accuracy import errors_along
from srlcore.economies import AR1, HANK, DenHaan, Economy, HankCapital, HankZLB, Huggett, KrusellSmith
from srlcore.results.catalog import make_economy
from tests.accuracy.targets import Target, check, converged, label
from tests.oracles import lower_bound_twin
from tests.oracles.primitives import shock_chain
from tests.shared import solved

slow = pytest.mark.slow
AT_THE_BOUND = HankCapital(lower_bound=1.0, target_rate=1.005, price_slope=0.03, wage_slope=0.03)


@pytest.mark.parametrize(
    ("economy", "limit"),
    [
        (Huggett(), 1e-5),
        pytest.param(Huggett(discretisation="tauchen"), 1e-5, marks=slow),
        (KrusellSmith(), 1e-5),
        pytest.param(DenHaan(), 1e-5, marks=slow),
        *(pytest.param(economy, 3e-5, marks=slow) for economy in (HANK(), HankZLB(), HankCapital())),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_euler_errors(economy, limit):
    summary = solved(economy, LSTD()).summary
    concerns = Target("concerns", len(summary["concerns"]), 0)
    check(label(economy), concerns, Target("mean Euler error", summary["euler_error"], limit))


@slow
@pytest.mark.parametrize("economy", [HankZLB(), AT_THE_BOUND], ids=label)
def test_euler_errors_at_the_lower_bound(economy):
    solution = solved(economy, LSTD())
    states = solution.simulator.shock_states(3201, np.random.default_rng(1))
    binds = np.flatnonzero(solution.simulator.run(states).x.R[200:-1] == 1)
    errors = errors_along(solution.simulator, states, list(200 + binds[:: len(binds) // 30]))[1]
    check(
        f"{label(economy)}, at the bound in {len(binds) / 3000:.1%} of periods",
        Target("concerns", len(solution.summary["concerns"]), 0),
        Target("share of periods off the bound", 1 - len(binds) / 3000, 0.95),
        Target("mean Euler error at the bound", np.mean([period.mean for period in errors]), 3e-5),
    )


@slow
def test_the_fiscal_multiplier_is_larger_at_the_bound():
    found = []
    for z in (1.03, 0.99):  # high productivity lowers inflation, and with it the interest rate
        impact = solved(AT_THE_BOUND, LSTD()).impulse_response("g", periods=1, draws=100, given={"z": z}).iloc[0]
        found.append((impact.Y / impact.G, impact.Y_se / impact.G))
        print(f"\nAt z = {z}: a multiplier of {found[-1][0]:.3f} with a standard error of {found[-1][1]:.3f}")
    (at, at_error), (off, off_error) = found
    assert at - off > 10 * np.hypot(at_error, off_error)


class Alike(Economy):
    """The twin of `hank_zlb`. Its households all consume their income, and their Euler equation is an aggregate one."""

    beta: float = 0.5
    income_sd: float = 0.0
    wealth_points: int = 20
    patience: float = 0.9965
    xi_rho: float = 0.6
    xi_sd: float = 0.0153

    def shocks(self):
        return {"xi": AR1(self.xi_rho, self.xi_sd).exp()}

    def markets(self):
        return {"Y": (0.9, 1.2), "gap": (-0.002, 0.004)}

    def expectation_guesses(self):
        return {"discount": 1.0, "next_gap": 0.0}

    def implied(self, x):
        return {"R": jnp.maximum(jnp.exp(0.005 + 2.5 * x.gap) * x.Y**0.1 / self.patience, 1.0)}

    def expectations(self, x, following):
        growth = following.Y / x.Y
        discount = self.patience * following.xi / x.xi / growth / jnp.exp(0.005 + following.gap)
        return {"discount": discount, "next_gap": following.gap * growth}

    def resources(self, wealth, income, choice, x):
        return wealth + x.Y * income

    def excess_demand(self, households, x):
        return [
            x.R * x.discount - 1,
            0.1 * (households.mean(households.c) ** 2 - 1) + self.patience * x.next_gap - x.gap,
        ]


def twin_of(economy):
    chain = shock_chain({**economy.settings(), "xi_points": 401}, "xi")
    twin = lower_bound_twin.Twin(economy.patience, np.exp(0.005) / economy.patience)
    return chain, lower_bound_twin.solve(twin, chain._replace(values=np.clip(chain.values, -0.08, 0.08)), 1e-10)


@pytest.mark.parametrize("economy", [Alike(), Alike(patience=0.995, xi_rho=0.4, xi_sd=0.016)], ids=label)
def test_households_who_are_all_alike_match_an_independent_global_solution(economy):
    solution = srlcore.solve(economy)
    path, (chain, exact) = solution.simulate(2000), twin_of(economy)
    theirs = {"Y": exact.Y, "gap": np.log(exact.inflation) - 0.005}
    gaps = {name: path[name] - np.interp(np.log(path.xi), chain.values, levels) for name, levels in theirs.items()}
    check(
        f"{label(economy)}, at the bound in {np.mean(path.R == 1):.1%} of periods",
        converged(solution),
        Target("share of periods off the bound", np.mean(path.R > 1), 0.95),
        *(
            Target(f"mean gap in {name}, over its sd", gap.abs().mean() / path[name].std(), 0.005)
            for name, gap in gaps.items()
        ),
    )


def test_shocks_too_large_for_an_equilibrium_are_named():
    economy = Alike(xi_sd=0.03)
    assert twin_of(economy)[1] is None
    with pytest.warns(srlcore.AccuracyWarning) as warned:
        srlcore.solve(economy)
    assert "may leave no equilibrium" in str(warned[0].message)


def test_a_rare_financial_crisis():
    economy = make_economy("examples/financial_crisis.py:FinancialCrisis", {}, Path(__file__).parents[2])
    solution = srlcore.solve(economy)
    summary, path = solution.summary, solution.simulate(2000)
    goods = path.C + (1 - economy.banker_beta) * path.net_worth + path.new_capital
    # The premium is earned in calm years and lost in crises, so the bank's realised mean must be near it.
    realised = (path.capital_return.shift(-1) - 1 / path.q - path.premium).dropna()
    check(
        "financial crisis",
        Target("concerns", len(summary["concerns"]), 0),
        Target("mean Euler error", summary["euler_error"], 3e-5),
        Target("error in the banker's condition", summary["expectation_error_banker_gain"], 3e-5),
        Target("gap in the goods market", (goods - path.capital_return * path.K - path.w).abs().max(), 1e-9),
        Target("mean surprise, in standard errors", abs(realised.mean()) / realised.sem(), 3),
    )
    assert path.premium.min() > 0 and path.premium[path.crisis == 1].mean() > 5 * path.premium[path.crisis == 0].mean()


class Continuous(KrusellSmith):
    def shocks(self):
        return {"z": AR1(self.z_rho, self.z_sd).exp()}


def cycle_autocorrelation(series):
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (len(series) - 2, len(series)))
    cycle = series - spsolve((sparse.eye(len(series)) + 1600 * second.T @ second).tocsc(), series)
    return cycle[1:] @ cycle[:-1] / (cycle @ cycle)


@slow
def test_a_moment_moves_smoothly_with_a_continuous_shocks_persistence():
    rhos, solution, simulated, exact = 0.9 + 0.005 * np.arange(8), None, [], []
    for rho in rhos:
        solution = srlcore.solve(economy := Continuous(z_rho=rho, wealth_points=100), start=solution)
        simulated.append(cycle_autocorrelation(np.log(solution.simulate().z.to_numpy())))
        exact.append(srlcore.linearise(economy).moments("hp").autocorr["z"])
    ours, right = (np.diff(moments) / 0.005 for moments in (simulated, exact))
    check(f"slopes {ours.round(2)} against {right.round(2)}", Target("largest gap", np.abs(ours - right).max(), 0.03))


class Rootless(Alike):
    """Its last equation has no root once log xi is below -0.08, which is over five standard deviations."""

    def markets(self):
        return {**super().markets(), "root": (0.5, 1.5)}

    def excess_demand(self, households, x):
        return [*super().excess_demand(households, x), x.root**2 - 1 - jnp.log(x.xi) / 0.08]


@slow
@pytest.mark.filterwarnings("ignore:.*(so far out|outside the trained range)")
def test_a_simulation_names_a_period_that_has_no_equilibrium():
    solution = srlcore.solve(Rootless())
    assert not solution.summary["concerns"]
    with pytest.warns(srlcore.AccuracyWarning, match="Markets do not clear in period 2"):
        solution.simulate(shocks={"xi": np.exp([0.0, -0.07, -0.09])})
