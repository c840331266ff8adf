import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srlcore
from srlcore.economies import OpenHuggett
from srlcore.equilibrium.steady_state import SteadyState, steady_state
from srlcore.numerics.values import Values
from srlcore.policies import unet
from tests.shared import solved

ECONOMY = OpenHuggett(wealth_points=60)


@pytest.fixture(scope="module")
def solution():
    return solved(ECONOMY, srlcore.DSPG(trajectories=8))


def test_market_clears_in_every_period_and_the_rate_falls_with_z(solution):
    series = solution.simulate(2000, seed=1)
    assert series.excess_demand.abs().max() < 1e-10
    assert series.groupby("z").r.mean().is_monotonic_decreasing
    assert solution.summary["converged"]


def test_policy_responds_to_the_shape_of_the_distribution(solution):
    steady, nodes = solution.steady["distribution"], ECONOMY.grid.nodes
    # Two wealth levels with the steady state's mean, so that only the network can tell them from it.
    split = np.zeros(len(nodes))
    split[42] = (solution.steady.aggregates["mean_wealth"] - nodes[12]) / (nodes[42] - nodes[12])
    split[12] = 1 - split[42]
    usual, unusual = solution.policy(), solution.policy(np.outer(steady.sum(axis=1), split))
    assert unusual.mean_wealth[0] == pytest.approx(usual.mean_wealth[0])
    free = (usual.savings > 0.1) & (unusual.savings > 0.1)
    assert np.abs(unusual.c / usual.c - 1)[free].max() > 1e-4


@given(st.integers(0, 1000), st.sampled_from(list(ECONOMY.shock_chains["z"].values)))
def test_consumption_rises_with_wealth_at_any_distribution(solution, seed, z):
    masses = np.random.default_rng(seed).dirichlet(np.full(60, 0.5)) * (ECONOMY.grid.nodes < 30)
    values = solution.policy(np.outer(ECONOMY.income_chain.stationary, masses / masses.sum()), z=z)
    assert values.groupby("income").c.diff().min() >= 0


def test_published_pretraining_fits_the_steady_state_policy():
    method, steady = srlcore.DSPG(recipe="published", start="steady_state").for_economy(ECONOMY), steady_state(ECONOMY)
    pretrained = SteadyState(method.pretrain(ECONOMY, steady.arrays))
    assert np.abs(pretrained["network.head"]).min() > 0

    @jax.jit
    def actions(parameters, state):
        known, policy = Values(z_state=state), method.policy(ECONOMY)
        return policy.schedule(policy.prepare(parameters), known, steady["distribution"])(known)

    for state in (0, 4):
        np.testing.assert_allclose(
            actions(method.first_parameters(ECONOMY, pretrained), state), steady["actions"], rtol=2e-3
        )


def test_the_authors_start_has_their_bounds_on_the_papers_economy_alone():
    """Their code adds to c0 - (0.05, 0.02, 0.1) between none and twice each of the steady state's increments."""
    method, steady = srlcore.DSPG(recipe="published").for_economy(ECONOMY), steady_state(ECONOMY)
    first, consumption = method.first_parameters(ECONOMY, steady), steady["actions"][0]
    steps = np.diff(consumption, axis=1)
    lowest = consumption[:, :1] - np.array([[0.05], [0.02], [0.1]])
    highest = lowest + 2 * np.cumsum(np.hstack([steps[:, :1], steps]), axis=1)
    reach = np.cumsum(first["increments"], axis=1)
    np.testing.assert_allclose(first["actions"][0, 0] - reach, np.broadcast_to(lowest, reach.shape), atol=1e-6)
    np.testing.assert_allclose(first["actions"][0, 0] + reach, highest, atol=1e-6)

    class Mine(type(ECONOMY)):
        pass

    own = srlcore.DSPG(recipe="published").for_economy(Mine())
    assert (own.start, own.weighting, own.gradient) == ("steady_state", "same_period", "price_taking")


def plain_unet(weights, signal):
    """The same network by `lax.conv`, on (batch, channels, wealth)."""

    def convolve(name, signal):
        layer = weights[name]
        kernel = layer[:, :-1].reshape(len(layer), 3, -1).transpose(0, 2, 1)
        return np.asarray(jax.lax.conv(signal, kernel, (1,), "SAME")) + layer[None, :, -1:]

    def twice(name, signal):
        return np.asarray(jax.nn.leaky_relu(convolve(name + "b", jax.nn.leaky_relu(convolve(name + "a", signal)))))

    fine = twice("down0", signal)
    middle = twice("down1", (fine[..., ::2] + fine[..., 1::2]) / 2)
    signal = twice("down2", (middle[..., ::2] + middle[..., 1::2]) / 2)
    for level, skip in ((1, middle), (0, fine)):
        widened = convolve(f"widen{level}", np.kron(signal, [1.0, 0.0]))
        signal = twice(f"up{level}", np.concatenate([widened, skip], axis=1))
    return signal


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(("inputs", "channels", "points"), [(3, 4, 12), (2, 5, 9)])
def test_banded_products_are_the_convolutional_network(inputs, channels, points):
    rng = np.random.default_rng(0)
    weights = {name: rng.normal(size=layer.shape) for name, layer in unet.init_unet(rng, inputs, channels).items()}
    signal = rng.normal(size=(inputs, 2, points))
    expected = plain_unet(weights, np.pad(signal, [(0, 0), (0, 0), (0, -points % 4)]).swapaxes(0, 1))
    found = jax.jit(lambda: unet.from_blocks(unet.apply_unet(unet.banded(weights), unet.to_blocks(signal)), points))()
    np.testing.assert_allclose(found, expected.swapaxes(0, 1)[..., :points], rtol=1e-9)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("points", [3, 30, 2001])
def test_running_sums_in_blocks_are_cumulative_sums(points):
    signal = np.random.default_rng(0).normal(size=(2, 3, points))
    found = jax.jit(lambda: unet.from_blocks(unet.running_sum(unet.to_blocks(signal)), points))()
    np.testing.assert_allclose(found, signal.cumsum(axis=-1), atol=1e-10)
