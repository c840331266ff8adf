import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import srlcore
from srlcore.economies import Huggett, OpenHuggettPE
from srlcore.methods.model_free import DDPG, PPO, SAC
from srlcore.methods.model_free.environment import Environment, Transitions
from srlcore.methods.model_free.off_policy import remember
from srlcore.methods.model_free.ppo import advantages, beta_entropy, beta_log_density
from srlcore.methods.model_free.sac import squashed_normal


def test_advantages_are_discounted_sums_of_surprises():
    rewards, values = np.random.default_rng(0).normal(size=(2, 7, 3))
    surprises = rewards[:-1] + 0.9 * values[1:] - values[:-1]
    expected = [(0.9 * 0.5) ** np.arange(6 - t) @ surprises[t:] for t in range(6)]
    found = jax.jit(advantages)(rewards[:-1], values[:-1], values[-1], 0.9, 0.5)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_densities_and_entropy_match_scipy():
    a, b, share = np.array([1.2, 30.0]), np.array([4.0, 200.0]), np.array([0.3, 0.1])
    np.testing.assert_allclose(jax.jit(beta_log_density)(share, a, b), stats.beta.logpdf(share, a, b), atol=1e-3)
    np.testing.assert_allclose(jax.jit(beta_entropy)(a, b), stats.beta.entropy(a, b), atol=1e-3)

    share, log_density = jax.jit(squashed_normal)(-0.5, np.log(0.7), np.array([-1.0, 0.3, 2.0]))
    below = [stats.norm.cdf(np.arctanh(2 * (np.float64(share) + step) - 1), -0.5, 0.7) for step in (-1e-6, 1e-6)]
    np.testing.assert_allclose(np.exp(log_density), (below[1] - below[0]) / 2e-6, rtol=1e-4)


def test_the_replay_ring_drops_the_oldest():
    replay, seen = Transitions(*[jnp.zeros(5)] * 4), jnp.uint32(0)
    for first in (1.0, 5.0):
        replay, seen = jax.jit(remember)(replay, seen, Transitions(*[first + np.arange(4).reshape(2, 2)] * 4))
    assert seen == 8
    assert sorted(replay.reward.tolist()) == [4, 5, 6, 7, 8]


def test_the_environment_follows_the_budget_and_the_chains():
    economy = OpenHuggettPE(sigma=2.0)
    environment = Environment(economy, log_wealth=False)
    collect = jax.jit(lambda key: environment.collect(lambda seen, _: 0.1 + 0.5 * seen[:, 1], key, 20_000, 2))
    steps = jax.tree.map(lambda column: np.asarray(column[1]), collect(jax.random.PRNGKey(0)))
    chains = (economy.income_chain, *economy.shock_chains.values())
    e, r, w = (chain.values[0] + np.ptp(chain.values) * steps.observation[:, 1 + i] for i, chain in enumerate(chains))
    cash = (1 + r) * 100 * steps.observation[:, 0] + w * e
    np.testing.assert_allclose(steps.reward, 1 - 1 / (steps.action * cash), atol=1e-4)
    np.testing.assert_allclose(100 * steps.next_observation[:, 0], (1 - steps.action) * cash, rtol=1e-5)
    for column, chain in enumerate(chains, start=1):
        stays = steps.next_observation[steps.observation[:, column] == 0, column] == 0
        assert stays.mean() == pytest.approx(chain.transition[0, 0], abs=0.03)


@pytest.mark.parametrize(
    ("economy", "method", "message"),
    [
        (Huggett(), PPO(), "It can solve: huggett_pe, open_huggett_pe"),
        (OpenHuggettPE(), SAC(replay_capacity=100), r"method\.replay_capacity"),
        (OpenHuggettPE(), DDPG(trajectories=100_000, horizon=100_000), r"method\.trajectories"),
    ],
)
def test_impossible_runs_are_refused(economy, method, message):
    with pytest.raises(srlcore.InputError, match=message):
        srlcore.solve(economy, method)
