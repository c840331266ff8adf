"""A large aggregate block: its steady state, its linear solution, its transitions, and what is refused."""

import jax.numpy as jnp
import numpy as np
import pytest

import srlcore
from srlcore import AccuracyWarning, InputError
from srlcore.economies import HankCapital, Huggett, Values
from tests.shared import ACCURATE, HANK_CAPITAL

pytestmark = pytest.mark.filterwarnings("ignore:The wealth grid")


class Rough(HankCapital):
    def _at_target(self):
        return 6.0, 1.3, 0.5, 15.0

    def markets(self):
        return {**super().markets(), "inflation": (0.0, 0.02)}


def test_rough_guesses_lead_to_the_same_steady_state():
    right = srlcore.steady_state(HANK_CAPITAL)
    found = srlcore.steady_state(Rough(wealth_points=60, income_points=3).with_defaults(beta=0.95, work_disutility=1.0))
    assert found.aggregates == pytest.approx(right.aggregates, abs=1e-7)
    assert (found.aggregates["N"], found.economy.beta) == pytest.approx((1, right.economy.beta))


def test_a_parameter_that_the_user_sets_is_held():
    steady = srlcore.steady_state(HANK_CAPITAL.replace(work_disutility=2.5))
    assert steady.economy.work_disutility == 2.5 and steady.aggregates["N"] < 0.95
    assert steady.aggregates["inflation"] == pytest.approx(0, abs=1e-10)


def test_a_calibration_returns_the_parameters_that_its_steady_state_set():
    found = srlcore.calibrate(HANK_CAPITAL, ["debt"], {"B": 4.0})
    assert found.economy.beta == pytest.approx(srlcore.steady_state(HANK_CAPITAL.replace(debt=4.0)).economy.beta)


def test_a_reform_keeps_the_parameters_and_its_path_meets_every_expectation():
    reform = srlcore.transition(HANK_CAPITAL, HANK_CAPITAL.replace(spending=0.202), periods=30)
    assert reform.after.economy.work_disutility == reform.before.economy.work_disutility
    path = reform.path
    np.testing.assert_allclose(path.equity[:-1], ((path.dividend + path.equity) / (1 + path.r))[1:], rtol=1e-7)
    assert np.abs(path.goods_residual).max() < 1e-6 and abs(reform.after.aggregates["N"] - 1) > 1e-4


def test_moments_and_shares_are_those_of_the_responses():
    linear = srlcore.linearise(HANK_CAPITAL)
    paths = {shock: linear.impulse_response(shock, periods=2000) for shock in ("z", "money", "g")}
    parts, moments = {shock: path.Y @ path.Y for shock, path in paths.items()}, linear.moments()
    variance, lagged = (
        sum(parts.values()),
        sum(path.Y.to_numpy()[1:] @ path.Y.to_numpy()[:-1] for path in paths.values()),
    )
    assert (moments.sd["Y"] ** 2, moments.autocorr["Y"]) == pytest.approx((variance, lagged / variance))
    assert moments.corr_C["Y"] == pytest.approx(
        sum(path.Y @ path.C for path in paths.values()) / moments.sd[["Y", "C"]].prod()
    )
    assert linear.variance_decomposition().loc["Y"].to_dict() == pytest.approx(
        {key: part / variance for key, part in parts.items()}
    )
    # The cycle of a response that lies in the middle of a long series of zeros.
    second, size = np.diff(np.eye(900), 2, axis=0), 900
    series = np.pad(paths["z"].z[: size // 2], (size // 2, 0))
    cycle = series - np.linalg.solve(np.eye(size) + 1600 * second.T @ second, series)
    assert linear.moments("hp").sd["z"] == pytest.approx(np.linalg.norm(cycle))


@pytest.mark.parametrize(
    ("changes", "cause"), [({"taylor_coefficient": 0.8}, "is indeterminate"), ({"tax_response": 0.005}, "is explosive")]
)
def test_an_economy_without_one_stable_path_says_so(changes, cause):
    economy = HANK_CAPITAL.replace(**changes)
    with pytest.warns(AccuracyWarning, match=cause):
        linear = srlcore.linearise(economy)
    assert not linear.is_determinate
    for question in (linear.moments, linear.impulse_response, lambda: srlcore.solve(economy)):
        with pytest.raises(InputError, match=cause):
            question()


def bond_economy(guesses=None, expectations=None, **members):
    members |= {"expectation_guesses": lambda self: {"next_q": 1.0} if guesses is None else guesses}
    members |= {"expectations": expectations or (lambda self, x, following: {"next_q": following.q})}
    return type("Mine", (Huggett,), {"__module__": __name__, **members})(**ACCURATE)


def bonds(households):
    return households.mean(households.savings)


TWO = {"markets": lambda self: {"q": (0.96, 1.0), "u": (1.0, 2.0)}}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"guesses": {}}, "expectations returns 'next_q', which `expectation_guesses` lacks"),
        ({"guesses": {"next_q": 1, "next_z": 1}}, "expectations returns nothing for 'next_z'"),
        ({"guesses": {"q": 1}}, "cannot use the name 'q'"),
        ({"expectations": lambda self, x, later: {"next_q": jnp.log(-later.q)}}, "NaN or infinity for next_q"),
        (
            {"expectations": lambda self, x, later: {"next_q": later.next_q}},
            "the equation for next_q in `expectations` would hold",
        ),
        (
            {"expectations": lambda self, x, later: {"next_q": 1 + later.next_q**2}},
            "the equation for next_q in `expectations` misses",
        ),
        (TWO, r"must return a list of 2.*\['q', 'u'\], and it returns 1"),
        ({**TWO, "excess_demand": lambda self, h, x: [bonds(h), x.q - 1]}, "markets lists 'u', which moves nothing"),
        ({**TWO, "excess_demand": lambda self, h, x: [bonds(h), jnp.log(-x.u)]}, "NaN or infinity for entry 2"),
        ({"implied": lambda self, x: Values(r=jnp.log(-x.q))}, "implied returned NaN or infinity for r"),
        ({"steady_parameters": ("beta",)}, "steady_conditions returns nothing for 'beta'"),
        ({"shock_correlations": lambda self: {("z", "q"): 0.5}}, "give two AR1 shocks"),
    ],
)
def test_a_refusal_names_the_equation(parts, message):
    with pytest.raises(InputError, match=message):
        srlcore.linearise(bond_economy(**parts))
