"""Control variates for impulse responses: functions of the shocks whose expected gaps are known from their chains."""

from typing import NamedTuple

import numpy as np

from srlcore.analysis.impulses import Impulse
from srlcore.numerics.markov import MarkovChain

MEMORIES = np.array([0.0, 0.9])  # the decays of two means of a shock's past, which stand for the economy's state
DECAYS = np.array([0.0, 0.7, 0.92, 0.99])  # of sums over the past gaps, which together can take any smooth shape
OWN_KNOTS, OTHER_KNOTS = 11, 5


class _Terms(NamedTuple):
    """Of one shock, in each period. For the shock that is moved, they are gaps between the two futures."""

    shapes: np.ndarray  # (periods, any): the standardised shock, its square, and lines that bend at knots
    memories: np.ndarray  # (periods, memories). For the shock that is moved, each is multiplied by its present value.


class Controls:
    def __init__(self, impulse: Impulse) -> None:
        self.impulse = impulse
        self.chains = impulse.simulator.economy.shock_chains
        self.shapes = {
            name: _shapes(chain, OWN_KNOTS if name == impulse.shock else OTHER_KNOTS)
            for name, chain in self.chains.items()
        }

    def along(self, past: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Return the controls (periods, any) for two futures of the shocks' states, after a `past` up to t = -1."""
        terms = {}
        for column, (name, shapes) in enumerate(self.shapes.items()):
            now = [shapes[future[:, column]] for future in (before, after)]
            first = (1 - MEMORIES) * (MEMORIES[:, None] ** np.arange(len(past)) @ shapes[past[::-1, column], 0])
            memories = [_faded(rows[:, 0], MEMORIES, first) for rows in now]
            if name == self.impulse.shock:
                terms[name] = _Terms(now[1] - now[0], now[1][:, :1] * memories[1] - now[0][:, :1] * memories[0])
            else:
                terms[name] = _Terms(now[0], memories[0])
        return self._combined(terms)

    def expected(self, periods: int) -> np.ndarray:
        """Return the mean of `along`."""
        return self._combined({name: self._expected_terms(name, periods) for name in self.chains})

    def _expected_terms(self, name: str, periods: int) -> _Terms:
        chain, shapes = self.chains[name], self.shapes[name]
        scores, is_moved = shapes[:, 0], name == self.impulse.shock
        # These carry forward each node's chance, and that chance times the mean memory on arriving there.
        chances = self.impulse.first_chances(name)
        pasts = np.array([earlier @ scores for earlier in self.impulse.earlier_chances(name)])
        held = chances * ((1 - MEMORIES[:, None]) * MEMORIES[:, None] ** np.arange(len(pasts)) @ pasts)
        if is_moved:
            origins, landings = self.impulse.moves()
            change = landings - np.eye(chain.size)[origins]
            chances, held = chances @ change, held @ change
        rows = []
        for _ in range(periods):
            rows.append((chances @ shapes, held @ scores if is_moved else held.sum(axis=1)))
            held = (MEMORIES[:, None] * held + (1 - MEMORIES[:, None]) * chances * scores) @ chain.transition
            chances = chances @ chain.transition
        return _Terms(*map(np.array, zip(*rows, strict=True)))

    def _combined(self, terms: dict[str, _Terms]) -> np.ndarray:
        """The shocks are independent, so the mean of a product is the product of the means."""
        own = terms.pop(self.impulse.shock)
        parts = list(own)
        for other in terms.values():
            parts += [own.shapes[:, :1] * np.hstack(other), own.shapes[:, 1:2] * other.shapes[:, :1]]
        now = np.hstack(parts)
        earlier = _faded(now[:, :, None], DECAYS, np.zeros((now.shape[1], len(DECAYS))))
        return np.hstack([now, earlier.reshape(len(now), -1)])


def _faded(rows: np.ndarray, decays: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return, for each period, exponentially weighted means of the `rows` before it."""
    means = [first]
    for row in rows[:-1]:
        means.append(decays * means[-1] + (1 - decays) * row)
    return np.array(means)


def _shapes(chain: MarkovChain, knots: int) -> np.ndarray:
    scores = (chain.values - chain.mean) / (max(chain.sd, np.ptp(chain.values) / 20) or 1.0)
    inner = scores[1:-1][np.abs(scores[1:-1]) < 3]
    places = inner[np.unique(np.linspace(0, len(inner) - 1, min(knots, len(inner))).round().astype(int))]
    bends = np.maximum(np.where(places < 0, -1, 1) * (scores[:, None] - places), 0.0)
    return np.column_stack([scores, scores**2, bends])
