import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from srlcore.value_gradients.experience import Experience, draw_luck
from srlcore.value_gradients.replay import Replay


def filled(prioritised, seed):
    """A buffer with room for 4 of the 12 epochs that it was given. An experience's value is its epoch."""
    rng, replay = np.random.default_rng(seed), Replay(prioritised)
    for epoch in range(12):
        replay.add(Experience(None, None, np.full(50, epoch), None, rng.random(50)), capacity=200)
    return replay.experiences


@given(seed=st.integers(0, 1000))
def test_plain_replay_keeps_the_latest_epochs(seed):
    assert np.bincount(filled(False, seed).value).tolist() == [0] * 8 + [50] * 4


@given(seed=st.integers(0, 1000))
def test_prioritised_replay_keeps_large_errors_longer(seed):
    kept = filled(True, seed)
    assert len(kept.value) == 200
    assert np.sum(kept.value == 11) == 50
    assert kept.surprise[kept.value < 8].min() > 0.5


@given(lookahead=st.integers(1, 8), seed=st.integers(0, 1000))
def test_lives_are_perturbed_only_where_their_targets_stop(lookahead, seed):
    luck = draw_luck(np.random.default_rng(seed), (1000, 20), 3, lookahead)
    assert np.all(np.diff(np.flatnonzero(luck.cut[0])) == lookahead)
    assert np.all(luck.cut | ((luck.push == 0) & (luck.health == -1)))
    assert abs(luck.push.any(axis=1).mean() - lookahead / (lookahead + 1)) < 0.07
