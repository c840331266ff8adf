"""The functions of the state on which the effects of risk are regressed.

Each variable has a few basis functions, graded like the powers of a polynomial, and a feature is a product of some.
The variables are the chains, the AR(1)s, the leading components of the rest of the state, and the distances to kinks.
"""

import itertools
from collections.abc import Iterator, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.values import Values
from srlcore.policies.base import Parameters

Grades = Sequence[Sequence[int]]  # of each variable's basis functions

POWERS = 4  # of a variable by itself
MAX_DEGREE = 4
ALONE = 99  # the grade of a function that is multiplied by no other
UNUSED = 0
STRAIGHT, FURTHEST = 4.0, 6.0  # standard deviations: beyond the first a variable is squashed, to at most the second
FEW_STATES, SOME_STATES = 3, 12
OUTLOOKS = 0.0, 0.85  # discounts of a chain's expected values
LEAST_NEW = 1e-4  # the share of a function that the earlier ones must leave unexplained
KNOTS = np.array([-1.4, -1.0, -0.7, -0.45, -0.25, -0.1, 0.05, 0.2, 0.4, 0.65, 0.95, 1.3])  # standard deviations


def features(frame: Parameters, shocks: Values, state: Array) -> Array:
    return jnp.prod(basis(frame, shocks, state)[frame["terms"]], axis=1)


def basis(frame: Parameters, shocks: Values, state: Array) -> Array:
    """One, and then each variable's basis functions."""
    rows = [jnp.ones(1)]
    for key in sorted(key for key in frame if key.startswith("table.")):
        name = key.removeprefix("table.")
        rows.append(_between_nodes(frame[key], frame[f"nodes.{name}"], shocks[name], shocks[f"{name}_state"]))
    scores = frame["axes"] @ state - frame["centre"]
    inner = jnp.clip(scores, -STRAIGHT, STRAIGHT)
    squashed = inner + (FURTHEST - STRAIGHT) * jnp.tanh((scores - inner) / (FURTHEST - STRAIGHT))
    distances = frame["kink_axes"] @ state + frame["kink_distances"]
    hinges = jnp.maximum(KNOTS[None, :] - distances[:, None], 0.0)
    return jnp.concatenate([*rows, jnp.stack(hermite(squashed), axis=1).ravel(), hinges.ravel()])


def hermite(score: Array | np.ndarray) -> list:
    """The first `POWERS` polynomials that are orthonormal, with means of zero, for a standard normal."""
    square = score * score
    return [score, (square - 1) / 2**0.5, score * (square - 3) / 6**0.5, (square * (square - 6) + 3) / 24**0.5]


def _between_nodes(table: Array, nodes: Array, level: Array, node: Array) -> Array:
    """Two states may share a value, so the node counts where the level is its own."""
    below = jnp.clip(jnp.sum(nodes <= level) - 1, 0, len(nodes) - 2)
    fraction = (level - nodes[below]) / jnp.maximum(nodes[below + 1] - nodes[below], 1e-300)
    return jnp.where(level == nodes[node], table[node], table[below] + fraction * (table[below + 1] - table[below]))


def chain_basis(chain: MarkovChain) -> tuple[np.ndarray, list[int]]:
    """(states, any), orthonormal where training goes, and their grades.

    A typed chain need not be smooth in its values, so it also gets indicators: of all its states, or of its ends.
    """
    weights = 0.999 * chain.visits + 0.001 * chain.coverage if chain.origin else (chain.visits + chain.coverage) / 2
    parts = [part - weights @ part for part in chain.columns().values()]
    parts = [part / spread for part in parts if (spread := np.sqrt(weights @ part**2)) > 1e-12]
    candidates = [
        (np.prod(factors, axis=0), grade)
        for grade in range(1, POWERS + 1)
        for factors in itertools.combinations_with_replacement(parts, grade)
    ]
    if not chain.origin or chain.size <= POWERS + 1:
        candidates += [(row, 2) for row in np.eye(chain.size)[slice(None) if chain.size <= SOME_STATES else [0, -1]]]
    candidates.sort(key=lambda candidate: candidate[1])
    # A chain that is cut off at its ends, as Tauchen's is, bends what is expected there more sharply than a polynomial.
    for discount in OUTLOOKS:
        ahead = np.linalg.solve(np.eye(chain.size) - discount * chain.transition, chain.transition)
        candidates += [(ahead @ part**power, 2) for part in parts for power in (1, 2)]
    kept, grades = [np.ones(chain.size)], []
    for column, grade in candidates:
        rest = column - np.array(kept).T @ (np.array(kept) @ (weights * column))
        if (length := np.sqrt(weights @ rest**2)) > LEAST_NEW * np.sqrt(weights @ column**2):
            kept.append(rest / length)
            grades.append(1 if chain.size <= FEW_STATES else grade)
    return np.transpose(kept)[:, 1:], grades


def products(grades: Grades, degree: int) -> np.ndarray:
    """(any, `MAX_DEGREE`) indices into a basis: the constant, each function, and products up to this `degree`."""
    starts = np.cumsum([1, *map(len, grades)])
    variables = [
        [(start + i, grade) for i, grade in enumerate(own) if grade != UNUSED]
        for start, own in zip(starts, grades, strict=False)
    ]

    def within(first: int, left: int) -> Iterator[tuple[int, ...]]:
        yield ()
        for number in range(first, len(variables)):
            for index, grade in variables[number]:
                yield from ((index, *rest) for rest in within(number + 1, left - grade)) if grade <= left else ()

    terms = dict.fromkeys([*within(0, degree), *((index,) for variable in variables for index, _ in variable)])
    return np.array([[*term, *[0] * (MAX_DEGREE - len(term))] for term in terms], np.int32)
