"""Calibration recovers known parameters, and says when it cannot."""

import numpy as np
import pytest

import srlcore
from examples.fiscal_rule import FiscalRule
from srlcore import AccuracyWarning, InputError
from srlcore.economies import KrusellSmith
from tests.shared import HUGGETT, METHOD


@pytest.mark.parametrize(
    ("economy", "truth", "names"),
    [
        (HUGGETT, {"beta": 0.93, "borrowing_limit": -0.6}, ["r", "mpc"]),
        (KrusellSmith(), {"beta": 0.962, "alpha": 0.3}, ["K/Y", "r"]),
        (FiscalRule(wealth_points=60), {"debt_target": 1.7}, ["wealth_sd"]),
    ],
    ids=["huggett", "krusell_smith", "a user's"],
)
def test_steady_state_targets_give_back_their_parameters(economy, truth, names):
    steady = srlcore.steady_state(economy.replace(**truth))
    levels = steady.aggregates | steady.statistics()
    levels["K/Y"] = levels.get("K", 0) / levels.get("Y", 1)
    found = srlcore.calibrate(economy, list(truth), {name: levels[name] for name in names})
    assert found.converged and found.solution is None and found.parameters == pytest.approx(truth, rel=1e-4)
    assert found.economy == economy.replace(**found.parameters) and list(found.fit.name) == names
    np.testing.assert_allclose(found.fit.fit, found.fit.target, rtol=1e-4)


def test_simulated_moments_and_a_users_function_give_back_theirs():
    economy, truth = HUGGETT.replace(discretisation="rouwenhorst"), {"beta": 0.95, "z_rho": 0.8, "z_sd": 0.015}
    path, trials = srlcore.solve(economy.replace(**truth), METHOD).simulate(1000), []
    targets = {
        "rate": (lambda solution: solution.simulate(1000).r.mean(), path.r.mean()),
        "sd(log C)": np.log(path.C).std(),
        "sd_q/sd_C": path.q.std() / path.C.std(),
    }
    found = srlcore.calibrate(economy, list(truth), targets, method=METHOD, periods=1000, on_trial=trials.append)
    assert found.converged and found.parameters == pytest.approx(truth, rel=0.005)
    assert len(trials) == found.trials and found.solution.economy == found.economy
    assert 0.01 < found.fit.sampling_error[1] / found.fit.fit[1] < 0.1


@pytest.mark.slow
def test_moments_from_other_shocks_give_them_back_within_sampling_error():
    truth = {"beta": 0.945, "z_rho": 0.85, "z_sd": 0.02}
    path = srlcore.solve(KrusellSmith(**truth), seed=7).simulate(50_000, seed=7)
    targets = {"K": srlcore.steady_state(KrusellSmith(**truth)).aggregates["K"], "sd_Y": path.Y.std()}
    found = srlcore.calibrate(KrusellSmith(), list(truth), targets | {"autocorr_Y": path.Y.autocorr()}, periods=50_000)
    print(found.parameters, found.fit, sep="\n")
    assert found.converged and found.parameters == pytest.approx(truth, rel=0.04)
    assert found.parameters["beta"] == pytest.approx(0.945, abs=2e-4) and abs(found.parameters["z_rho"] - 0.85) < 0.015


@pytest.mark.parametrize(
    ("economy", "free", "targets", "message"),
    [
        (HUGGETT, ["beta"], {"r": -0.5}, "out of reach.*beta can go no further"),
        (HUGGETT, {"beta": (0.9, 0.95)}, {"r": 0.01}, "out of reach.*at beta = 0.95"),
        (HUGGETT, ["beta"], {"r": 0.01, "mpc": 0.5}, "more targets than free parameters"),
        (HUGGETT, ["beta", "z_rho"], {"r": 0.01, "q": 1 / 1.01}, "^z_rho is not identified"),
        (KrusellSmith(), ["beta", "sigma"], {"K/Y": 3.0, "r": 0.04}, "beta and sigma are not identified"),
    ],
)
def test_a_failure_says_why(economy, free, targets, message):
    with pytest.warns(AccuracyWarning, match=message):
        assert not srlcore.calibrate(economy, free, targets).converged


@pytest.mark.parametrize(
    ("free", "targets", "message"),
    [
        (["betta"], {"r": 0.01}, "Did you mean 'beta'"),
        ([], {"r": 0.01}, "name the parameters"),
        (["wealth_points"], {"r": 0.01}, "cannot vary smoothly"),
        ({"beta": (0.99, 0.9)}, {"r": 0.01}, "low below high"),
        (["beta", "sigma"], {"r": 0.01}, "not identified"),
        (["beta"], {"r": float("nan")}, "finite number"),
        (["beta"], {"R": 0.01}, "Did you mean 'r'"),
        (["beta"], {"corr_C": 0.01}, "no target 'corr_C'"),
        (["beta"], {"wealth_gini": 0.8}, "not defined"),
    ],
)
def test_bad_requests_are_refused(free, targets, message):
    with pytest.raises(InputError, match=message):
        srlcore.calibrate(HUGGETT, free, targets)
