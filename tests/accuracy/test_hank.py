"""HANK: its responses under small risk against the linear ones, and its convergence under the paper's."""

import numpy as np
import pytest

import srlcore
from srlcore.economies import HANK
from srlcore.methods.structural.published.papers import as_in_paper
from tests.accuracy.targets import Target, check, converged, label, linear_oracle
from tests.oracles.primitives import shock_chain
from tests.shared import solved

pytestmark = pytest.mark.slow

OTHER = HANK(sigma=2.0, inverse_frisch=2.0, bond_supply=3.0, taylor_coefficient=2.0, adjustment_cost=60.0)
PREFIXES = {"z": "z", "monetary_shock": "monetary"}
LIMITS = {"z": {"inflation": 0.07, "Y": 0.07}, "monetary_shock": {"inflation": 0.15, "Y": 0.15}}


def response_targets(solution):
    """The largest gap to the linear response over 20 periods, as a share of that response's peak."""
    economy = solution.economy
    for shock, limits in LIMITS.items():
        ours = solution.impulse_response(shock, periods=20, draws=100)
        persistence = shock_chain(economy.settings(), PREFIXES[shock]).persistence
        linear = linear_oracle(economy).paths(shock, persistence, ours[shock])
        for name, limit in limits.items():
            gap = np.abs(ours[name].to_numpy() - linear[name]).max() / np.abs(linear[name]).max()
            impact = f"on impact {ours[name][0] / ours[shock][0]:.4g} against {linear[name][0] / ours[shock][0]:.4g}"
            yield Target(f"response of {name} to {shock}", gap, limit, impact)


@pytest.mark.parametrize(
    "economy",
    [HANK(z_sd=0.01), OTHER.replace(z_sd=0.01), OTHER.replace(z_sd=0.01, firm_discount="real_rate")],
    ids=label,
)
@pytest.mark.parametrize("method", [srlcore.SPG(), srlcore.LSTD()], ids=label)
def test_responses_under_small_risk_match_sequence_jacobian(economy, method):
    solution = solved(economy, method)
    check(f"{label(economy)} by {label(method)}", converged(solution), *response_targets(solution))


@pytest.mark.parametrize(
    ("economy", "seed"),
    [*(pytest.param(HANK(), seed, id=f"paper-{seed}") for seed in range(5)), pytest.param(OTHER, 0, id="other-0")],
)
@pytest.mark.parametrize("method", [srlcore.SPG(), srlcore.LSTD()], ids=label)
def test_converges_under_the_papers_risk(economy, seed, method):
    solution = solved(economy, method, seed)
    summary = solution.summary
    others = ", ".join(
        f"{name} {summary[name]:.2g}" for name in ("euler_error", "labour_residual", "phillips_residual")
    )
    check(
        f"{label(economy)} by {label(method)}, seed {seed}",
        converged(solution),
        Target("mean bond residual", summary["bond_residual"], 3e-5, others),
    )
    # Under this much risk the linear responses are a comparison, not a target.
    for name, gap, _, impact in response_targets(solution):
        print(f"       {name}: {gap:.3g} from linear, {impact}")


@pytest.mark.filterwarnings("ignore:Markets miss clearing")
def test_the_published_recipe_stops_and_learns_its_responses_to_both_shocks():
    economy = as_in_paper(HANK())
    published, refined = (
        solved(economy, srlcore.SPG(recipe="published", trajectories=64)),
        solved(economy, srlcore.SPG()),
    )
    ours, right = (one.impulse_response("monetary_shock", periods=1, draws=250) for one in (published, refined))
    check(
        "published",
        converged(published),
        Target("mean bond residual", published.summary["bond_residual"], 6e-5),
        *(target for target in response_targets(published) if target.name.endswith("to z")),
        Target("impact of money on inflation, against refined's", abs(ours.inflation[0] / right.inflation[0] - 1), 0.2),
    )
