"""The field's standard economies, against their published solutions and independent ones."""

import numpy as np
import pytest

from srlcore import LSTD, SPG
from srlcore.analysis.accuracy import errors_along
from srlcore.economies import DenHaan, HankZLB, KrusellSmith1998
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.classic.ks_algorithm import KSAlgorithm
from tests.accuracy.targets import Target, absolute, check, label, regress, relative
from tests.oracles import capital_by_forecast, lower_bound_twin
from tests.oracles.primitives import Chain
from tests.oracles.test_forecasting import den_haan
from tests.shared import solved

slow = pytest.mark.slow
by_both = pytest.mark.parametrize("method", [SPG(), pytest.param(LSTD(), marks=slow)], ids=label)

# log K' = a + b log K in bad and in good times: the panel solution of Maliar, Maliar and Valli (2010).
MALIAR = ((0.123815, 0.965565), (0.137800, 0.963238))
PATIENCE = KrusellSmith1998(beta=0.9894, beta_spread=0.0036, home_income=0.07, borrowing_limit=-2.4)


def laws(path):
    logs, good = np.log(path.K.to_numpy()), path.z.to_numpy()[:-1] > 1
    return [regress(logs[1:][good == state], logs[:-1][good == state]) for state in (False, True)]


def path_of_law(law, path):
    """A published law on our shocks, since a sample's mean and spread depend on the shocks drawn."""
    logs = [np.log(path.K[0])]
    for z in path.z[:-1]:
        constant, slope = law[z > 1]
        logs.append(constant + slope * logs[-1])
    return np.exp(logs)


def test_den_haans_transitions_are_the_projects():
    np.testing.assert_allclose(DenHaan().household_law.transition, den_haan().moves, atol=1e-5)


@by_both
def test_den_haan_matches_the_published_solution_and_the_classic_algorithm(method):
    solution = solved(DenHaan(), method)
    ours, classic = (one.simulate(10_000, seed=1) for one in (solution, solved(DenHaan(), KSAlgorithm())))
    published = path_of_law(MALIAR, ours)
    check(
        "den_haan",
        Target("concerns", len(solution.summary["concerns"]), 0),
        Target("mean Euler error", solution.summary["euler_error"], 2e-4),
        Target("mean gap to the classic path of K", np.abs(ours.K / classic.K - 1).mean(), 0.002),
        *(
            target
            for name, capital, law in (("published", published, MALIAR), ("classic", classic.K, laws(classic)))
            for target in (
                relative(f"mean K, {name}", ours.K.mean(), capital.mean(), 0.003),
                relative(f"sd of K, {name}", ours.K.std(), capital.std(), 0.03),
                *(
                    absolute(f"slope, {name}", one[1], other[1], 0.002)
                    for one, other in zip(laws(ours), law, strict=True)
                ),
            )
        ),
    )


@slow
@pytest.mark.parametrize("changes", [{}, {"beta": 0.985, "sigma": 4.0, "alpha": 0.3}], ids=["project's", "other"])
@by_both
def test_den_haan_matches_an_independent_solution(changes, method):
    economy = DenHaan(**changes)
    path = solved(economy, method).simulate(4000, burn_in=0)
    oracle = capital_by_forecast.solve(den_haan()._replace(**changes), (path.z > 1).to_numpy(int), burn_in=1000)
    assert not oracle.trouble
    check(label(economy), Target("mean gap in log K", np.abs(np.log(path.K / oracle.K))[1000:].mean(), 0.002))


def long_run(economy, method):
    """Mean capital where half of all periods are good, and the mean distribution of wealth."""
    solution = solved(economy, method)
    assert solution.summary["concerns"] == []
    simulator = solution.simulator
    history = simulator.run(simulator.shock_states(15_000, np.random.default_rng(0))).pick(slice(3000, None))
    capital, z = history.x.K.reshape(40, -1).mean(axis=1), history.x.z.reshape(40, -1).mean(axis=1)
    return regress(capital, z - 1)[0], history.position.distribution.mean(axis=0).sum(axis=0)


@slow
@by_both
def test_krusell_and_smiths_capital(method):
    check("krusell_smith_1998", relative("mean K", long_run(KrusellSmith1998(), method)[0], 11.61, 0.005))


@slow
@by_both
def test_krusell_and_smiths_inequality_under_random_patience(method):
    """The figures are those of Smith's own program."""
    capital, masses = long_run(PATIENCE, method)
    owned = np.append(0, np.cumsum(masses * PATIENCE.grid.nodes)) / (masses @ PATIENCE.grid.nodes)
    people = np.append(0, np.cumsum(masses))
    check(
        label(PATIENCE),
        relative("mean K", capital, 11.78, 0.005),
        absolute("Gini", 1 - 2 * np.trapezoid(owned, people), 0.817, 0.02),
        *(
            absolute(f"top {top}%", 100 * (1 - np.interp(1 - top / 100, people, owned)), share, 2)
            for top, share in zip((1, 5, 10, 20, 30), (24.1, 54.9, 72.8, 87.5, 91.7), strict=True)
        ),
    )


@slow
@pytest.mark.parametrize("economy", [HankZLB(), HankZLB(inflation_target=0.03, xi_rho=0.5, sigma=1.2)], ids=label)
def test_euler_errors_are_small_at_the_lower_bound_and_off_it(economy):
    solution = solved(economy, SPG())
    states = solution.simulator.shock_states(1201, np.random.default_rng(1))
    history, errors = errors_along(solution.simulator, states, range(200, 1200))
    means, binds = np.array([period.mean for period in errors]), history.x.R[200:1200] == 1
    assert 0.005 < binds.mean() < 0.3
    check(
        f"{label(economy)}, at the bound in {binds.mean():.1%} of periods",
        Target("concerns", len(solution.summary["concerns"]), 0),
        Target("mean Euler error at the bound", means[binds].mean(), 5e-4),
        Target("mean Euler error off it", means[~binds].mean(), 5e-4),
    )


def gaps_to_twin(economy, method):
    """Mean absolute gaps from the twin that has the same real rate without risk: yearly inflation, and Y, in points."""
    path, steady = solved(economy, method).simulate(3000), steady_state(economy).aggregates
    chain, intercept = economy.shock_chains["xi"], economy.aggregate_state_guesses()["R_last"]
    twin = lower_bound_twin.Twin(1 / (1 + steady["r"]), intercept)
    exact = lower_bound_twin.solve(twin, Chain(np.log(chain.values), np.array(chain.transition)))
    states = chain.values.searchsorted(path.xi)
    return 400 * np.abs(1 + path.inflation - exact.inflation[states]).mean(), 100 * np.abs(
        path.Y - exact.Y[states]
    ).mean()


@slow
@by_both
def test_the_lower_bound_economy_tends_to_its_twin_as_income_risk_vanishes(method):
    beta = np.exp(-0.015 / 4) - 1e-5
    usual, slight = (gaps_to_twin(economy, method) for economy in (HankZLB(), HankZLB(income_sd=0.01, beta=beta)))
    check(
        f"hank_zlb and its twin, which differ by {usual[0]:.3g} and {usual[1]:.3g} at the usual risk",
        Target("gap in inflation", slight[0], usual[0] / 2),
        Target("gap in output", slight[1], usual[1] / 2),
    )
