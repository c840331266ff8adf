# sequence-jacobian reads outputs' names from the return statement.
# ruff: noqa: RET504
import numpy as np
import pytest

import srlcore
from srlcore.economies import HANK, Huggett, KrusellSmith, OpenHuggett, OpenHuggettPE
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods.classic.ks_algorithm import KSAlgorithm


@pytest.mark.parametrize(("alpha", "beta"), [(0.36, 0.9), pytest.param(0.25, 0.8, marks=pytest.mark.slow)])
def test_full_depreciation_and_log_utility_give_brock_and_mirmans_rule(alpha, beta, tmp_path):
    """Without income risk K' = alpha beta Y exactly. A little is kept, so that wealth has a distribution."""
    economy = KrusellSmith(
        alpha=alpha, beta=beta, sigma=1, delta=1, income_sd=0.01, z_points=5, wealth_points=60, wealth_max=2
    )
    solution = srlcore.solve(economy, KSAlgorithm(periods=1000, degree=3))
    assert solution.summary["converged"]
    assert solution.summary["r_squared"] > 0.9999
    assert 0 < solution.summary["den_haan_mean"] < solution.summary["den_haan_max"] < 1e-3
    solution.save(tmp_path)
    path = srlcore.load(tmp_path).simulate(500)
    assert np.log(path.K).std() > 0.02
    np.testing.assert_allclose(path.K[1:], alpha * beta * path.Y[:-1], rtol=1e-3)

    # The policy that the algorithm starts from fails the same check.
    learner, steady = solution.method.learner(economy), steady_state(economy)
    start = learner.parameters(learner.init(0, steady))
    path = srlcore.Solution(economy, solution.method, solution.summary, solution.history, start, steady).simulate(500)
    assert np.abs(path.K.to_numpy()[1:] / (alpha * beta * path.Y.to_numpy()[:-1]) - 1).max() > 1e-2


def linear_capital_path(economy, log_z):
    """Log capital less its steady state's, from sequence-jacobian's impulse response, and that steady state."""
    sj = pytest.importorskip("sequence_jacobian")

    def income(w, e_grid):
        y = w * e_grid
        return y

    @sj.simple
    def firm(K, Z, alpha, delta):
        r = alpha * Z * K(-1) ** (alpha - 1) - delta
        w = (1 - alpha) * Z * K(-1) ** alpha
        return r, w

    @sj.simple
    def market(A, K):
        excess = A - K
        return excess

    model = sj.create_model([sj.hetblocks.hh_sim.hh.add_hetinputs([income]), firm, market])
    chain, low = economy.income_chain, economy.markets()["K"][0]
    calibration = {"Z": 1.0, "eis": 1 / economy.sigma, "e_grid": chain.values, "Pi": chain.transition}
    calibration |= {"a_grid": economy.grid.nodes, "alpha": economy.alpha, "beta": economy.beta, "delta": economy.delta}
    steady = model.solve_steady_state(calibration, {"K": (1.005 * low, 2 * low)}, ["excess"], solver="brentq")
    jacobian = model.solve_jacobian(steady, ["K"], ["excess"], ["Z"], T=300)["K"]["Z"]
    response = jacobian @ economy.z_rho ** np.arange(300) / steady["K"]
    innovations = log_z[1:] - economy.z_rho * log_z[:-1]
    return np.append([0, 0], np.convolve(innovations, response)[: len(log_z) - 2]), steady["K"]


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"beta": 0.97, "sigma": 1.5, "alpha": 0.3, "income_sd": 0.4, "z_rho": 0.8}])
def test_capital_follows_sequence_jacobian_under_small_shocks(changes):
    economy = KrusellSmith(z_sd=0.01, **changes)
    path = srlcore.solve(economy, KSAlgorithm()).simulate(1500)
    linear, steady = linear_capital_path(economy, np.log(path.z.to_numpy()))
    gaps = np.abs(np.log(path.K / steady) - linear)[300:]
    print(f"Mean gap {gaps.mean():.1e}, largest {gaps.max():.1e}, standard deviation of log K {linear.std():.1e}")
    assert gaps.mean() < 0.03 * linear.std()
    assert gaps.max() < 2e-3


@pytest.mark.parametrize("economy", [Huggett(), OpenHuggett(), OpenHuggettPE(), HANK()])
def test_prices_that_mean_wealth_does_not_fix_are_refused(economy):
    with pytest.raises(srlcore.InputError, match=r"mean wealth.*It can solve: krusell_smith\b"):
        srlcore.solve(economy, KSAlgorithm())
