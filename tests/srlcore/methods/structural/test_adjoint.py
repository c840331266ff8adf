"""The hand-written adjoint against plain autodiff and finite differences, in float64."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest

from benchmarks import autodiff
from srlcore import DSPG, SPG, LaggedSPG
from srlcore.agents.budget import choose
from srlcore.economies import HANK, Huggett, KrusellSmith, OpenHuggett
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods import sharding
from srlcore.methods.structural import engine
from srlcore.methods.structural.published.adjoint import value_backward
from srlcore.numerics.values import Values
from srlcore.runtime.devices import without_empty_inputs
from tests.shared import SMALL

SHORT = {"recipe": "published", "trajectories": 3, "horizon": 19}  # one stretch and part of another
HANK_GRIDS = (("q", 0.9, 1.05, 4), ("w", 0.7, 1.1, 4), ("Y", 0.7, 1.3, 3))
CASES = {
    "huggett": (Huggett(**SMALL), SPG(**SHORT, start="steady_state")),
    "lagged": (KrusellSmith(**SMALL, beta=0.94, sigma=2.5), LaggedSPG(**SHORT, lags=2)),
    "hank": (HANK(**SMALL, monetary_points=3, z_sd=0.02), SPG(**SHORT, price_grids=HANK_GRIDS)),
    "dspg": (OpenHuggett(**SMALL), DSPG(**SHORT, weighting="same_period", gradient="price_taking")),
    "authors": (OpenHuggett(**SMALL, beta=0.96), DSPG(**SHORT)),
    "weighting": (OpenHuggett(**SMALL, beta=0.96), DSPG(**SHORT, heads="one", gradient="price_taking")),
}


def adjoint_gradient(economy, method):
    learner = method.for_economy(economy).learner(economy)
    state = learner.init(0, steady_state(economy))
    rng = np.random.default_rng(0)
    # Near the optimum the gradient is too close to zero to tell two versions apart.
    noisy = {
        name: array + rng.normal(size=array.shape) * (0.05 if name.startswith("network") else 2e-4)
        for name, array in learner.recipe.policy.trained(state.shared.parameters).items()
    }
    shared = state.shared._replace(parameters={**state.shared.parameters, **noisy})
    layout = replace(learner, devices=2).layout()
    average = jax.pmap(
        without_empty_inputs(partial(engine.average_gradient, layout)), sharding.AXIS, in_axes=(None, None, None, 0)
    )
    totals, dealt = jax.device_get(
        average(learner.recipe, np.int32(3), shared, sharding.deal(state.trajectories, layout))
    )
    return learner.recipe, shared, jax.tree.map(lambda rows: rows[0], totals), sharding.collect(dealt, 3)


@pytest.mark.parametrize(
    "case",
    [
        "huggett",
        "hank",
        "authors",
        *(pytest.param(case, marks=pytest.mark.slow) for case in ("dspg", "weighting", "lagged")),
    ],
)
def test_adjoint_is_the_gradient_at_given_prices(float64, case):
    recipe, shared, totals, ends = adjoint_gradient(*CASES[case])
    parameters = shared.parameters
    equilibrium = jax.jit(lambda trial: autodiff.equilibrium_paths(recipe, shared, trial, np.arange(3, dtype=np.int32)))
    paths = equilibrium(parameters)

    expected = jax.jit(partial(autodiff.gradient, recipe))(parameters, paths)
    if recipe.economy.firm_action:
        expected["firm"] = jax.jit(partial(autodiff.gradient, recipe, firm=True))(parameters, paths)["firm"]
    for name, gradient in expected.items():
        assert np.abs(gradient).max() > 1e-9
        np.testing.assert_allclose(totals.gradient[name], gradient, rtol=1e-7, atol=1e-12, err_msg=name)
    np.testing.assert_allclose(np.sum(paths.distribution, axis=(2, 3)), 1, atol=1e-13)
    assert ends.position.distribution.min() >= 0

    direction = {name: np.sign(gradient) for name, gradient in totals.gradient.items() if name != "firm"}
    predicted = sum(np.sum(totals.gradient[name] * step) for name, step in direction.items())
    value = jax.jit(partial(autodiff.objective, recipe))
    penalty = jax.jit(lambda trial: recipe.policy.penalty(recipe.policy.prepare(trial)))(parameters)
    assert totals.metrics["objective"] == pytest.approx(value(parameters, paths) + penalty)
    up, down = ({**parameters, **{n: parameters[n] + h * d for n, d in direction.items()}} for h in (1e-8, -1e-8))
    assert (value(up, paths) - value(down, paths)) / 2e-8 == pytest.approx(predicted, rel=1e-4)
    # A gradient that leaked through prices would match this difference instead.
    with_prices = (value(up, equilibrium(up)) - value(down, equilibrium(down))) / 2e-8
    assert with_prices != pytest.approx(predicted, rel=1e-2)


@pytest.mark.parametrize(
    "economy", [OpenHuggett(**SMALL), pytest.param(KrusellSmith(**SMALL, beta=0.94), marks=pytest.mark.slow)]
)
def test_appendix_fs_gradient_is_that_of_the_whole_equilibrium(float64, economy):
    method = DSPG(**SHORT, weighting="same_period", gradient="distribution_and_prices")
    recipe, shared, totals, _ = adjoint_gradient(economy, method)

    @jax.jit
    def value(step):
        moved = {name: shared.parameters[name] + step * np.sign(slope) for name, slope in totals.gradient.items()}
        trial = {**shared.parameters, **moved}
        paths = autodiff.equilibrium_paths(recipe, shared, trial, np.arange(3, dtype=np.int32))
        return autodiff.objective(recipe, trial, paths)

    predicted = sum(np.abs(slope).sum() for slope in totals.gradient.values())
    assert (value(1e-7) - value(-1e-7)) / 2e-7 == pytest.approx(predicted, rel=1e-4)


@pytest.mark.parametrize("economy", [Huggett(), Huggett(beta=0.93, sigma=3.0, borrowing_limit=-0.5)])
def test_smooth_gradient_vanishes_at_the_endogenous_grid_policy(float64, economy):
    steady, periods = steady_state(economy), 300

    @jax.jit
    def relative_steps(actions):
        x = Values({name: np.full(periods, level) for name, level in steady.aggregates.items()})
        repeated = jax.numpy.broadcast_to(actions, (periods, *actions.shape))
        slopes = value_backward(economy, x, repeated, steady["value"], smooth=True)[1]
        consumption = choose(economy, actions, Values(steady.aggregates)).c
        return slopes[0, 0] * consumption**economy.sigma / economy.sigma

    assert np.sum(steady["distribution"] * np.abs(relative_steps(steady["actions"]))) < 1e-4
    assert np.sum(steady["distribution"] * relative_steps(1.01 * steady["actions"])) < -5e-3
