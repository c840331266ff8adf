"""The search for the savings at which a household's plan leaves just those savings.

A learnt D need not be smooth. A household that cannot see prices infers them from its savings, which makes D a
steep step between two plateaus, and plain Newton steps then jump from one plateau to the other for ever.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from srlcore.value_gradients.problem import Numbers

MAX_STEPS = 40
LEAST_SLOPE = 0.2  # of trial less planned savings; it exceeds one wherever D falls in savings, as it should


class Search(NamedTuple):
    """Elementwise, for one household or many."""

    savings: Array
    last_move: Array
    reach: Array  # the longest move that is allowed


def start_search(assets: Array, remaining: Numbers, wage: float) -> Search:
    """The first trial draws assets down evenly."""
    savings = assets * remaining / (remaining + 1)
    return Search(savings, jnp.zeros_like(savings), jnp.full_like(savings, 5 * wage))


def advance(search: Search, newton_move: Array, wage: Numbers) -> Search:
    """Take the move, but after turning back go at most half as far as last time."""
    turned = newton_move * search.last_move < 0
    reach = jnp.where(turned, jnp.maximum(jnp.abs(search.last_move) / 2, 0.01 * wage), 1.3 * search.reach)
    move = jnp.clip(newton_move, -reach, reach)
    return Search(search.savings + move, move, reach)
