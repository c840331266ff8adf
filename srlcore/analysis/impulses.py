"""The impulse that a user asks for, and the states that it starts from, on the nodes of a solution's chains.

A value between two nodes is a lottery between them with that mean, as wealth is on its grid.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from srlcore.analysis import history
from srlcore.analysis.simulator import BURN_IN, CHUNK, Simulator
from srlcore.numerics.markov import MarkovChain
from srlcore.runtime.errors import InputError, suggestion

ROUNDING = 1e-3  # of the distance between two nodes
TEMPERING = 0.6  # the power of their long-run chances in proportion to which states are drawn


@dataclass(frozen=True, eq=False)
class Impulse:
    simulator: Simulator
    shock: str
    size: float
    known: dict[str, np.ndarray]  # for each given shock, its nodes' chances (periods, nodes) up to and including t = 0
    concerns: list[str]

    @classmethod
    def of(cls, simulator: Simulator, shock: str, size: Any, given: Any) -> Self:
        chains = simulator.economy.shock_chains
        if shock not in chains:
            raise InputError(f"This economy has no shock '{shock}'. {suggestion(str(shock), chains)}")
        chain = chains[shock]
        if not np.ptp(chain.values) > 0:
            raise InputError(f"The shock '{shock}' never moves. Solve with a positive standard deviation for it.")
        known, doubts = ({}, []) if given is None else _known(simulator, given)
        start = known[shock][-1] @ chain.values if shock in known else None
        size = _usual_size(shock, chain, known[shock][-1] if shock in known else None) if size is None else size
        if isinstance(size, bool) or not isinstance(size, Real) or not np.isfinite(float(size)) or size == 0:
            raise InputError(f"size = {size!r}: give a number other than zero.")
        return cls(simulator, shock, float(size), known, doubts + _of_room(shock, chain, float(size), start))

    @property
    def chain(self) -> MarkovChain:
        return self.simulator.economy.shock_chains[self.shock]

    def first_chances(self, name: str) -> np.ndarray:
        """Return the chances of a shock's nodes at t = 0, before the impulse."""
        return self.known[name][-1] if name in self.known else self.simulator.economy.shock_chains[name].stationary

    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """For each node, return the one to measure from, and the chances (nodes, nodes) of landing on each.

        The first is the node itself or, where the chain ends too soon, the nearest that leaves room.
        """
        values = self.chain.values
        overshoot = np.abs(values + self.size - np.clip(values + self.size, values[0], values[-1]))
        roomy = np.flatnonzero(overshoot <= overshoot.min() + 1e-12 * np.ptp(values))
        origins = np.clip(np.arange(len(values)), roomy[0], roomy[-1])
        return origins, _chances(self.chain, values[origins] + self.size)

    def past(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Draw shock states that end at t = 0, backward in time. Return them with the draw's weight.

        Responses vary most where shocks are far out, so those states are drawn more often, and weigh less.
        """
        columns, weight = [], 1.0
        for name, chain in self.simulator.economy.shock_chains.items():
            tempered = np.where(chain.stationary > history.RARE, chain.stationary**TEMPERING, chain.stationary)
            given = self.known.get(name, tempered[None] / tempered.sum())[::-1]
            uniforms = rng.random(self._length)
            backward = list((given.cumsum(axis=1)[:, :-1] <= uniforms[: len(given), None]).sum(axis=1))
            weight *= self.first_chances(name)[backward[0]] / given[0, backward[0]]
            bounds = _reversed(chain).cumsum(axis=1)[:, :-1]
            for uniform in uniforms[len(given) :]:
                backward.append(bounds[backward[-1]].searchsorted(uniform))
            columns.append(backward[::-1])
        return np.transpose(columns), weight

    def earlier_chances(self, name: str) -> Iterator[np.ndarray]:
        """Yield the chances (node at t = 0, node then) of a shock's `past`, from t = -1 backward."""
        chain, known = self.simulator.economy.shock_chains[name], self.known.get(name, np.zeros(0))
        chances, step = np.eye(chain.size), _reversed(chain)
        for lag in range(1, self._length):
            chances = np.tile(known[-1 - lag], (chain.size, 1)) if lag < len(known) else chances @ step
            yield chances

    @property
    def _length(self) -> int:
        return CHUNK - 1 + max(map(len, self.known.values()), default=1)


def _reversed(chain: MarkovChain) -> np.ndarray:
    """Return the chances (now, a period before), by Bayes' rule. A state that never recurs came as a surprise."""
    arrivals = chain.stationary * (chain.transition.T + 1e-100)
    return arrivals / arrivals.sum(axis=1, keepdims=True)


def _chances(chain: MarkovChain, levels: np.ndarray) -> np.ndarray:
    """Return the lottery (levels, nodes) between the two nodes around each level."""
    nodes = np.arange(chain.size)
    return np.maximum(1 - np.abs(np.interp(levels, chain.values, nodes)[:, None] - nodes), 0.0)


def _usual_size(shock: str, chain: MarkovChain, given: np.ndarray | None) -> float:
    """Return the standard deviation of the innovation in the long run or, if it has none there, in the given state."""
    variances = np.sum(chain.transition * (chain.values - (chain.transition @ chain.values)[:, None]) ** 2, axis=1)
    for chances in (chain.stationary, given):
        if chances is not None and (sd := float(np.sqrt(chances @ variances))) > 1e-6 * np.ptp(chain.values):
            return sd
    raise InputError(f"The shock '{shock}' comes to rest, so it has no usual move. Give a size.")


def _of_room(shock: str, chain: MarkovChain, size: float, start: float | None) -> list[str]:
    """Refuse a move that leaves the chain from the given `start`, or else from most states. One step always fits."""
    values, step = chain.values, np.diff(chain.values).max()
    origin = chain.median if start is None else start
    room = values[-1] - origin if size > 0 else origin - values[0]
    if start is None:
        room = max(room, step, chain.sd)
    if abs(size) > room + ROUNDING * step:
        where = f"its median, {origin:.5g}" if start is None else f"the given {origin:.5g}"
        direction = "rise" if size > 0 else "fall"
        reach = f"can {direction} by at most {room:.4g}" if room > ROUNDING * step else f"has no room to {direction}"
        raise InputError(
            f"size = {size:.4g}: this solution knows {shock} from {values[0]:.5g} to {values[-1]:.5g}, so from "
            f"{where}, it {reach}. The size is in the shock's own units, and is negative for a fall. Give one that "
            "fits, or solve with larger shocks."
        )
    beyond = np.sign(size) * (values - origin - size) >= 0
    if 0 < chain.stationary[beyond].sum() < history.RARE:
        return [f"At {origin + size:.5g}, {shock} is so far out that training has hardly met it. Give a smaller size."]
    return []


def _known(simulator: Simulator, given: Any) -> tuple[dict[str, np.ndarray], list[str]]:
    chains = simulator.economy.shock_chains
    if isinstance(given, Mapping):
        for name in set(given) - set(chains):
            raise InputError(f"given: this economy has no shock '{name}'. {suggestion(str(name), chains)}")
        given = {name: [level] if isinstance(level, Real) else level for name, level in given.items()}
    try:
        series = history.read_shocks(simulator, given, "given", need_all=False)
    except InputError as error:
        name, chain = next(iter(chains.items()))
        example = {name: round(float(chain.values[(chain.size - 1) // 3]), 3)}
        raise InputError(f"{error} For example, given={example} starts with {name} low.") from None
    known, doubts = {}, list(series.concerns)
    for name, asked in series.values.items():
        is_fine = chains[name].size >= history.LEAST_SMOOTH_NODES
        _, levels, concerns = history.place(name, chains[name], asked, is_fine, series.sheet)
        known[name] = _chances(chains[name], levels[-BURN_IN:])  # the economy has forgotten what came before
        doubts += concerns
    return known, doubts
