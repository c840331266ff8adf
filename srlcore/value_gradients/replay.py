"""The replay buffer. It lives in NumPy, so its changing size compiles nothing."""

import jax
import numpy as np

from srlcore.value_gradients.experience import Experience


class Replay:
    """Evicts the oldest experiences or, when `prioritised`, those that are oldest relative to their error."""

    def __init__(self, prioritised: bool) -> None:
        self.prioritised = prioritised
        self.experiences: Experience | None = None
        self.age = np.zeros(0)

    def add(self, fresh: Experience, capacity: int) -> None:
        """Fresh experiences are the last to go."""
        pool = fresh
        if self.experiences is not None:
            pool = jax.tree.map(lambda new, old: np.concatenate([new, old]), fresh, self.experiences)
        age = np.concatenate([np.zeros(len(fresh.surprise)), self.age + 1])
        priority = pool.surprise + 0.1 * pool.surprise.mean() + 1e-12 if self.prioritised else 1.0
        kept = np.argsort(age / priority, kind="stable")[:capacity]
        self.experiences, self.age = jax.tree.map(lambda array: array[kept], pool), age[kept]

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Experience:
        chosen = rng.integers(len(self.age), size=shape)
        return jax.tree.map(lambda array: array.take(chosen, axis=0), self.experiences)
