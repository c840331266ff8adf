import jax
import jax.numpy as jnp
import numpy as np

from srlcore.value_gradients.search import MAX_STEPS, advance, start_search


def test_the_search_finds_a_root_inside_a_steep_step():
    """Plain Newton steps cycle between the plateaus from nearly all of these starts."""
    start, steepness = np.random.default_rng(0).uniform([[-20], [1]], [[20], [20]], (2, 1000))

    def step(_, search):
        gap, slope = jax.jvp(lambda x: x + 3 * jnp.tanh(steepness * x), (search.savings,), (jnp.ones(1000),))
        return advance(search, -gap / slope, wage=1.0)

    found = jax.lax.fori_loop(0, MAX_STEPS, step, start_search(jnp.asarray(start), remaining=9.0, wage=1.0))
    assert np.abs(found.savings).max() < 1e-5
