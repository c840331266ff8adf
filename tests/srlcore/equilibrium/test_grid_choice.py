"""The default grid refines itself, and finds the kinks of a budget. A user's grid is kept."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srlcore
from srlcore.economies import Economy, Huggett, KrusellSmith
from srlcore.equilibrium.grid_choice import with_corners
from srlcore.numerics.grids import KinkedGrid
from srlcore.results import catalog

pytestmark = pytest.mark.filterwarnings("ignore::srlcore.AccuracyWarning")


class Saver(Economy):
    """Wealth earns `rate` above `threshold`, and costs a further `premium` below it."""

    rate: float = 0.02
    premium: float = 0.0
    threshold: float = 0.0

    def shocks(self):
        return {"z": self.autoregressive_chain(0.9, 0.02, 5).exp()}

    def resources(self, wealth, income, choice, x):
        return (1 + self.rate) * wealth + self.premium * jnp.minimum(wealth - self.threshold, 0) + x.z * income


CARD = Saver(beta=0.9, premium=0.18, borrowing_limit=-1, income_sd=0.3, income_points=5)
PATIENT = Saver(rate=0.039, income_sd=0.45)


def with_a_kink(economy):
    """Mean wealth and the share in debt, on nodes a thousandth apart. Each side has its own return."""
    chain, nodes = economy.income_chain, np.arange(1000 * economy.borrowing_limit, 5000) / 1000
    cash = (1 + economy.rate) * nodes + economy.premium * np.minimum(nodes, 0) + chain.values[:, None]
    debts, assets = np.flatnonzero(nodes <= 0), np.flatnonzero(nodes >= 0)
    saved = np.concatenate([debts, assets])
    returns = 1 + economy.rate + economy.premium * (np.arange(len(saved)) < len(debts))
    c = cash - nodes[0]
    for _ in range(200):
        spent = (economy.beta * returns * (chain.transition @ c**-economy.sigma)[:, saved]) ** (-1 / economy.sigma)
        savings = np.array([np.interp(*pair, nodes[saved]) for pair in zip(cash, spent + nodes[saved], strict=True)])
        c = cash - savings
    place = np.minimum(np.interp(savings, nodes, np.arange(len(nodes))), len(nodes) - 1.001)
    below, mass = place.astype(int), np.full(cash.shape, 1 / cash.size)
    for _ in range(200):
        parts = zip(below, mass * (below + 1 - place), mass * (place - below), strict=True)
        landed = [np.bincount(i, low, len(nodes)) + np.bincount(i + 1, high, len(nodes)) for i, low, high in parts]
        mass = chain.transition.T @ np.array(landed)
    return mass.sum(axis=0) @ nodes, mass.sum(axis=0) @ (nodes < 0)


@pytest.mark.parametrize("changes", [{}, {"premium": 0.12, "sigma": 1.0, "borrowing_limit": -0.5}])
def test_a_premium_on_debt_gives_the_right_wealth_and_share_in_debt(changes):
    economy = CARD.replace(wealth_points=200, **changes)
    statistics, (wealth, share) = srlcore.steady_state(economy).statistics(), with_a_kink(economy)
    assert statistics["mean_wealth"] == pytest.approx(wealth, abs=1e-3)
    assert statistics["share_negative"] == pytest.approx(share, abs=0.01)


@pytest.mark.slow
def test_a_premium_on_debt_is_right_under_aggregate_risk_too():
    solution = srlcore.solve(CARD)
    steady, calm = solution.steady.statistics(), solution.simulate(shocks={"z": np.ones(100)}, statistics=True).iloc[-1]
    assert not solution.summary["concerns"] and steady["share_negative"] == pytest.approx(0.310, abs=0.002)
    for name, right in {"mean_wealth": 0.193, "mpc": 0.312, "share_negative": 0.310}.items():
        assert (steady[name], calm[name]) == pytest.approx((right, right), abs=0.006), name


@pytest.mark.parametrize(
    ("changes", "kinks"),
    [({}, (0.0,)), ({"threshold": 1.234}, (1.234,)), ({"premium": 0.0}, ()), ({"wealth_kinks": ()}, ())],
)
def test_kinks_are_found_unless_the_user_gives_them(changes, kinks):
    assert with_corners(CARD.replace(**changes)).wealth_kinks == kinks


class MeansTested(Saver):
    taper: float = 0.0  # the range of wealth over which the benefit is withdrawn

    def resources(self, wealth, income, choice, x):
        share = jnp.clip((1 - wealth) / self.taper, 0, 1) if self.taper else wealth < 1
        return super().resources(wealth, income, choice, x) + 0.1 * share


def test_a_step_in_the_budget_is_refused_and_a_taper_is_two_kinks():
    with pytest.raises(srlcore.InputError, match=r"MeansTested.resources jumps by 0.1 at a wealth of about (1|0.99)"):
        srlcore.steady_state(MeansTested())
    assert with_corners(MeansTested(taper=0.5)).wealth_kinks == (0.5, 1.0)


@given(st.lists(st.floats(-2, 30), min_size=1, max_size=4), st.integers(0, 1000))
def test_a_kinked_grid_keeps_the_mean_of_what_lands_on_it(kinks, seed):
    grid = KinkedGrid(-1.0, 20.0, 30, tuple(kinks))
    rng = np.random.default_rng(seed)
    wealth = np.clip(rng.choice(kinks, 50) + rng.normal(size=50) * rng.choice([1e-3, 0.1, 5], 50), -1, 20)
    node, fraction = map(np.asarray, grid.locate(jnp.asarray(wealth)))
    assert (np.diff(grid.nodes) > 0).all()
    np.testing.assert_allclose(grid.nodes[node] + fraction * np.diff(grid.nodes)[node], wealth, atol=1e-4)


def test_a_default_grid_is_refined_and_a_users_is_kept_with_a_concern():
    own = srlcore.steady_state(PATIENT.replace(wealth_points=200))
    assert (own.economy.wealth_points, own.economy.wealth_max) == (200, 50)
    assert "Double economy.wealth_points" in " ".join(own.concerns)
    default = srlcore.steady_state(PATIENT)
    assert default.economy.wealth_points > 200 and default.economy.wealth_max > 50 and not default.concerns
    finest = srlcore.steady_state(PATIENT.replace(wealth_points=6000, wealth_max=400))
    assert default.aggregates["mean_wealth"] == pytest.approx(finest.aggregates["mean_wealth"], rel=4e-3)


def test_a_default_grid_leaves_room_for_booms_above_the_steady_states_richest():
    steady = srlcore.steady_state(KrusellSmith(delta=0.03))  # next to none of them would be on the top node at 100
    assert steady.economy.wealth_max == 400
    assert srlcore.steady_state(KrusellSmith()).economy.wealth_max == 100


def test_what_the_user_set_is_known_after_a_copy_or_a_journey():
    class Own(Huggett):
        wealth_points: int = 200

    assert "wealth_points" not in Own().open_keys
    economy = KrusellSmith(wealth_max=100).replace(beta=0.9).with_defaults(wealth_points=400)
    for copy in (economy, catalog.restore_economy(catalog.describe_economy(economy))):
        assert "wealth_points" in copy.open_keys and "wealth_max" not in copy.open_keys


@pytest.mark.slow
def test_a_refined_grid_goes_with_checkpoints_warm_starts_and_saved_solutions(tmp_path):
    saved = []
    first = srlcore.solve(PATIENT, on_checkpoint=saved.append, checkpoint_seconds=0)
    first.save(tmp_path)
    resumed, loaded = srlcore.solve(PATIENT, resume=saved[1]), srlcore.load(tmp_path, economy=Saver)
    warm = srlcore.solve(PATIENT.replace(rate=0.0389), start=loaded)
    assert first.economy.wealth_points > 200 and not first.summary["concerns"]
    assert first.economy == resumed.economy == loaded.economy == warm.economy.replace(rate=0.039)
    assert resumed.summary["euler_error"] == first.summary["euler_error"] and warm.summary["warm_starts"] == 1


@pytest.mark.slow
def test_a_calibration_ends_on_a_grid_that_suits_its_answer():
    result = srlcore.calibrate(Saver(income_sd=0.3), ["rate"], {"mean_wealth": 10.0})
    assert result.economy.wealth_points > 200 and not result.concerns
    assert srlcore.steady_state(result.economy).aggregates["mean_wealth"] == pytest.approx(10, rel=1e-4)
