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
        self.impulse, self.law = impulse, impulse.simulator.law
        self.columns = {name: column for column, name in enumerate(self.law.processes)}
        self.chains = {name: self.law.chains[i] for name, i in self.columns.items() if i in self.law.chains}
        self.shapes = {
            name: _shapes(chain, impulse.values, OWN_KNOTS)
            if name == impulse.name
            else np.hstack([_shapes(chain, values, OTHER_KNOTS) for values in chain.columns().values()])
            for name, chain in self.chains.items()
        }

    def along(self, past: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Return the controls (periods, any) for two futures of the shocks' states, after a `past` up to t = -1."""
        terms = {}
        for name, column in self.columns.items():
            if name not in self.chains:
                terms[name] = self._continuous_terms(name, np.append(past[:, column], before[:, column]), len(before))
                continue
            shapes = self.shapes[name]
            now = [shapes[future[:, column].astype(int)] for future in (before, after)]
            first = _memory(shapes[past[:, column].astype(int), 0])
            memories = [_faded(rows[:, 0], MEMORIES, first) for rows in now]
            if name == self.impulse.name:
                terms[name] = _Terms(now[1] - now[0], now[1][:, :1] * memories[1] - now[0][:, :1] * memories[0])
            else:
                terms[name] = _Terms(now[0], memories[0])
        return self._combined(terms)

    def expected(self, periods: int) -> np.ndarray:
        """Return the mean of `along`."""
        ways = {True: self._expected_terms, False: lambda name, periods: self._continuous_terms(name, None, periods)}
        return self._combined({name: ways[name in self.chains](name, periods) for name in self.columns})

    def _continuous_terms(self, name: str, scores: np.ndarray | None, periods: int) -> _Terms:
        """An AR1's gap has no noise. Its terms are linear in its surprises, so their means are those without any."""
        place = list(self.law.continuous).index(self.columns[name])
        decay, past = self.law.rhos[place] ** np.arange(periods), self.impulse.mean_past[:, place]
        means = np.append(past[:-1], past[-1] * decay)
        surprises = 0 * means if scores is None else scores - means
        now = surprises[-periods:, None]
        memories = _faded(now[:, 0], MEMORIES, _memory(surprises[:-periods]))
        if name != self.impulse.name:
            return _Terms(now, memories)
        gap = self.impulse.shift * decay[:, None]
        return _Terms(np.hstack([gap, 0 * gap, gap * now]), gap * memories)

    def _expected_terms(self, name: str, periods: int) -> _Terms:
        chain, shapes = self.chains[name], self.shapes[name]
        scores, is_moved = shapes[:, 0], name == self.impulse.name
        # These carry forward each node's chance, and that chance times the mean memory on arriving there.
        chances = self.impulse.first_chances(name)
        pasts = np.array([earlier @ scores for earlier in self.impulse.earlier_chances(name)])
        held = chances * ((1 - MEMORIES[:, None]) * MEMORIES[:, None] ** np.arange(len(pasts)) @ pasts)
        if is_moved:
            origins, landings = self.impulse.moves
            change = landings - np.eye(chain.size)[origins]
            chances, held = chances @ change, held @ change
        rows = []
        for _ in range(periods):
            rows.append((chances @ shapes, held @ scores if is_moved else held.sum(axis=1)))
            held = (MEMORIES[:, None] * held + (1 - MEMORIES[:, None]) * chances * scores) @ chain.transition
            chances = chances @ chain.transition
        return _Terms(*map(np.array, zip(*rows, strict=True)))

    def _combined(self, terms: dict[str, _Terms]) -> np.ndarray:
        """What is multiplied is independent, so the mean of a product is the product of the means."""
        own = terms.pop(self.impulse.name)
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


def _memory(past: np.ndarray) -> np.ndarray:
    return (1 - MEMORIES) * (MEMORIES[:, None] ** np.arange(len(past)) @ past[::-1])


def _shapes(chain: MarkovChain, values: np.ndarray, knots: int) -> np.ndarray:
    gaps = values - chain.stationary @ values
    scores = gaps / (max(np.sqrt(chain.stationary @ gaps**2), np.ptp(values) / 20) or 1.0)
    inner = np.unique(scores)[1:-1]
    inner = inner[np.abs(inner) < 3]
    places = inner[np.unique(np.linspace(0, len(inner) - 1, min(knots, len(inner))).round().astype(int))]
    bends = np.maximum(np.where(places < 0, -1, 1) * (scores[:, None] - places), 0.0)
    return np.column_stack([scores, scores**2, bends])
