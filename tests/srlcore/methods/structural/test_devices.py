"""Results depend on the seed, and not on how trajectories are spread over devices and blocks."""

from dataclasses import replace

import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from srlcore import SPG
from srlcore.economies import Huggett
from srlcore.equilibrium.steady_state import steady_state
from srlcore.methods import sharding
from tests.shared import SMALL

ECONOMY = Huggett(**SMALL)


def train(seed=0, **layout):
    learner = replace(SPG(trajectories=7, horizon=20).for_economy(ECONOMY).learner(ECONOMY), **layout)
    state = learner.init(seed, steady_state(ECONOMY))
    for _ in range(3):
        state, metrics = learner.step(state)
    return learner.portable(state), metrics


def test_one_two_and_four_devices_agree_on_an_uneven_count():
    assert jax.local_device_count() == 4
    one, one_metrics = train(devices=1)
    for layout in ({"devices": 2, "block": 3, "gpu": True}, {"devices": 4}):
        other, metrics = train(**layout)
        np.testing.assert_array_equal(other.trajectories.shocks, one.trajectories.shocks)
        np.testing.assert_allclose(other.shared.parameters["actions"], one.shared.parameters["actions"], atol=2e-5)
        np.testing.assert_allclose(
            other.trajectories.position.distribution, one.trajectories.position.distribution, atol=2e-5
        )
        np.testing.assert_allclose(metrics["mean_q"], one_metrics["mean_q"], rtol=1e-5)
    another_seed, _ = train(seed=1, devices=1)
    assert np.abs(another_seed.shared.parameters["actions"] - one.shared.parameters["actions"]).max() > 2e-4


@given(st.integers(1, 300), st.integers(1, 4), st.integers(1, 9), st.booleans())
def test_dealing_loses_no_trajectory(trajectories, devices, block, gpu):
    rows = np.arange(2 * trajectories).reshape(-1, 2)
    dealt = sharding.deal(rows, sharding.layout_for(trajectories, 10, devices, block, gpu))
    assert (dealt.shape[0], dealt.shape[2]) == (devices, block)
    np.testing.assert_array_equal(sharding.collect(dealt, trajectories), rows)
