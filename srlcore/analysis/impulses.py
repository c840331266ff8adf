"""The impulse that a user asks for, and the states that it starts from.

A value between two nodes of a chain is a lottery between them with that mean, as wealth is on its grid.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np

from srlcore.analysis import history
from srlcore.analysis.simulator import BURN_IN, CHUNK, Simulator
from srlcore.numerics.autoregression import AR1
from srlcore.numerics.joint_chain import JointChain
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.shock_law import ShockLaw
from srlcore.runtime.errors import InputError, suggestion

ROUNDING = 1e-3  # of the distance between two nodes
TEMPERING = 0.6  # the power of their long-run chances in proportion to which states are drawn


@dataclass(frozen=True, eq=False)
class Impulse:
    simulator: Simulator
    shock: str
    size: float
    # For each process that is given, up to and including t = 0: a chain's chances (periods, nodes), or an AR1's scores.
    known: dict[str, np.ndarray]
    concerns: list[str]

    @classmethod
    def of(cls, simulator: Simulator, shock: str, size: Any, given: Any) -> Self:
        law = simulator.law
        require_shock(law, shock, size)
        name = law.columns[shock]
        process = law.processes[name]
        if not (process.sd if isinstance(process, AR1) else np.ptp(process.columns(name)[shock])) > 0:
            raise InputError(f"The shock '{shock}' never moves. Solve with a positive standard deviation for it.")
        known, doubts = ({}, []) if given is None else _known(simulator, given)
        start = known[name][-1] if name in known else None
        if isinstance(process, AR1):
            size = process.unit * np.sqrt(1 - process.rho**2) if size is None else size
            doubts += _of_reach(shock, process, float(size), start)
        else:
            values = process.columns(name)[shock]
            size = _usual_size(shock, process, values, start) if size is None else size
            doubts += _of_room(
                shock, _by_itself(process, values), float(size), None if start is None else start @ values
            )
        return cls(simulator, shock, float(size), known, doubts)

    @property
    def name(self) -> str:
        """Of the process that is moved: the shock's own, or that of the joint chain of which it is a part."""
        return self.simulator.law.columns[self.shock]

    @cached_property
    def values(self) -> np.ndarray:
        """The shock's, at the nodes of its chain."""
        return self.simulator.economy.shock_levels[self.shock]

    @cached_property
    def shift(self) -> float:
        """An AR1's, in standard deviations."""
        process: Any = self.simulator.law.processes[self.name]
        return _shift(process, self.size, self.known[self.name][-1] if self.name in self.known else None)

    def first_chances(self, name: str) -> np.ndarray:
        """Return the chances of a shock's nodes at t = 0, before the impulse."""
        return self.known[name][-1] if name in self.known else self.simulator.economy.shock_chains[name].stationary

    @cached_property
    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the one to measure from, and the chances (nodes, nodes) of landing on each.

        The first is the node itself or, where the chain ends too soon, the nearest that leaves room. The other parts
        of a joint chain stay as they are.
        """
        columns = self.simulator.economy.shock_chains[self.name].columns(self.name)
        others = np.column_stack([0 * self.values, *(part for name, part in columns.items() if name != self.shock)])
        groups = np.unique(others, axis=0, return_inverse=True)[1].ravel()
        origins, landings = np.zeros(len(groups), int), np.zeros((len(groups), len(groups)))
        for nodes in (np.flatnonzero(groups == group) for group in np.unique(groups)):
            nodes = nodes[np.argsort(self.values[nodes], kind="stable")]
            if not np.ptp(values := self.values[nodes]):
                raise InputError(
                    f"{self.shock} cannot move while the other parts of the joint chain {self.name} stay as they are. "
                    "Compare two simulations with your own `shocks` instead."
                )
            overshoot = np.abs(values + self.size - np.clip(values + self.size, values[0], values[-1]))
            roomy = np.flatnonzero(overshoot <= overshoot.min() + 1e-12 * np.ptp(values))
            origins[nodes] = nodes[np.clip(np.arange(len(values)), roomy[0], roomy[-1])]
            landings[np.ix_(nodes, nodes)] = _chances(values, self.values[origins[nodes]] + self.size)
        return origins, landings

    def futures(self, first: np.ndarray, periods: int, rng: np.random.Generator) -> tuple[list[np.ndarray], float]:
        """Draw two paths of the shocks from t = 0, without the impulse and with it, and the scale of their gap."""
        law = self.simulator.law
        column = list(law.processes).index(self.name)
        ends, scale = (first[column], first[column] + self.shift) if column in law.continuous else (0, 0), 1.0
        if column in law.chains:
            # Drawing a move in proportion to its length, and scaling it to the size, keeps the mean and wastes no draw.
            origin, chances = (part[int(first[column])] for part in self.moves)
            lengths = np.abs(self.values - self.values[origin])
            landing = rng.choice(len(lengths), p=chances * lengths / (chances @ lengths))
            ends, scale = (origin, landing), abs(self.size) / lengths[landing]
        uniforms = rng.random((periods, len(first)))
        return [law.states_at(uniforms, np.where(np.arange(len(first)) == column, at, first)) for at in ends], scale

    def past(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Draw shock states that end at t = 0, backward in time. Return them with the draw's weight.

        Responses vary most where shocks are far out, so a chain's are drawn more often, and weigh less.
        """
        law, weight = self.simulator.law, 1.0
        states = np.zeros((self._length, len(law.processes)), float if law.continuous else int)
        for column, chain in law.chains.items():
            name = list(law.processes)[column]
            tempered = np.where(chain.stationary > history.RARE, chain.stationary**TEMPERING, chain.stationary)
            given = self.known.get(name, tempered[None] / tempered.sum())[::-1]
            uniforms = rng.random(self._length)
            backward = list((given.cumsum(axis=1)[:, :-1] <= uniforms[: len(given), None]).sum(axis=1))
            weight *= self.first_chances(name)[backward[0]] / given[0, backward[0]]
            bounds = _reversed(chain).cumsum(axis=1)[:, :-1]
            for uniform in uniforms[len(given) :]:
                backward.append(bounds[backward[-1]].searchsorted(uniform))
            states[:, column] = backward[::-1]
        if columns := list(law.continuous):
            states[:, columns] = self.conditioned(law.states_at(rng.random(states.shape))[:, columns])
        return states, weight

    def conditioned(self, scores: np.ndarray) -> np.ndarray:
        """Return a past of the AR(1)s (periods, shocks), moved by regression to one that has what is given."""
        places, given, loadings = self._regression
        return scores + (loadings @ (given - scores.ravel()[places])).reshape(scores.shape)

    @cached_property
    def mean_past(self) -> np.ndarray:
        """Of the AR(1)s' scores."""
        return self.conditioned(np.zeros((self._length, len(self.simulator.law.continuous))))

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The given scores' places in a flattened past, their values, and every place's loadings on them."""
        law = self.simulator.law
        given = np.full((self._length, len(law.continuous)), np.nan)
        for i, name in enumerate(np.array(list(law.processes))[list(law.continuous)]):
            scores = self.known.get(name, np.zeros(0))
            given[len(given) - len(scores) :, i] = scores
        places = np.flatnonzero(np.isfinite(given))
        period, shock = (index.reshape(-1, 1) for index in np.indices(given.shape))
        lags, other = period - period[places].T, shock[places].T
        covariance = law.score_covariance[shock, other] * law.rhos[np.where(lags > 0, shock, other)] ** np.abs(lags)
        return places, given.ravel()[places], np.linalg.solve(covariance[places], covariance.T).T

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


def require_shock(law: ShockLaw, shock: Any, size: Any) -> None:
    if shock not in law.columns:
        raise InputError(f"This economy has no shock '{shock}'. {suggestion(str(shock), law.columns)}")
    if size is not None and (isinstance(size, bool) or not isinstance(size, Real) or not 0 < abs(float(size)) < np.inf):
        raise InputError(f"size = {size!r}: give a number other than zero.")


def _shift(process: AR1, size: float, start: Any) -> float:
    """Return the rise in its score that raises its mean level by `size`, from the score `start` or from anywhere."""
    if not process.is_exponential:
        return size / process.sd
    level = process.level(process.sd / 2 if start is None else start)
    return float(np.log1p(size / level) / process.sd) if size > -level else -np.inf


def _of_reach(shock: str, process: AR1, size: float, start: Any) -> list[str]:
    reached = abs((start or 0.0) + _shift(process, size, start))
    if reached > history.FURTHEST_SCORE:
        low, high = process.level(np.array([-1, 1]) * history.FURTHEST_SCORE)
        raise InputError(
            f"size = {size:.4g}: this solution knows {shock} from {low:.5g} to {high:.5g}, and that would take it "
            "further. The size is in the shock's own units. Give one that fits, or solve with larger shocks."
        )
    far = f"A size of {size:.4g} takes {shock} so far out that training has hardly met it. Give a smaller one."
    return [far] if reached > history.RARE_SCORE else []


def _by_itself(chain: MarkovChain, values: np.ndarray) -> MarkovChain:
    """Return a chain with the values and the long-run chances of one part of a joint chain, or else the chain."""
    if not isinstance(chain, JointChain):
        return chain
    levels, states = np.unique(values, return_inverse=True)
    return MarkovChain(levels, np.tile(np.bincount(states, chain.stationary), (len(levels), 1)))


def _reversed(chain: MarkovChain) -> np.ndarray:
    """Return the chances (now, a period before), by Bayes' rule. A state that never recurs came as a surprise."""
    arrivals = chain.stationary * (chain.transition.T + 1e-100)
    return arrivals / arrivals.sum(axis=1, keepdims=True)


def _chances(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the lottery (levels, nodes) between the two nodes around each level."""
    nodes = np.arange(len(values))
    return np.maximum(1 - np.abs(np.interp(levels, values, nodes)[:, None] - nodes), 0.0)


def _usual_size(shock: str, chain: MarkovChain, values: np.ndarray, given: np.ndarray | None) -> float:
    """Return the standard deviation of the innovation in the long run or, if it has none there, in the given state."""
    variances = np.sum(chain.transition * (values - (chain.transition @ values)[:, None]) ** 2, axis=1)
    for chances in (chain.stationary, given):
        if chances is not None and (sd := float(np.sqrt(chances @ variances))) > 1e-6 * np.ptp(values):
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
    law = simulator.law
    if isinstance(given, Mapping):
        for name in set(given) - set(law.columns):
            raise InputError(f"given: this economy has no shock '{name}'. {suggestion(str(name), law.columns)}")
        given = {name: [level] if isinstance(level, Real) else level for name, level in given.items()}
    try:
        series = history.read_shocks(simulator, given, "given", need_all=False)
    except InputError as error:
        name = next(iter(law.columns))
        levels = np.unique(simulator.economy.shock_levels[name])
        example = {name: round(float(levels[(len(levels) - 1) // 3]), 3)}
        raise InputError(f"{error} For example, given={example} starts with {name} low.") from None
    known, doubts = {}, list(series.concerns)
    for name in dict.fromkeys(map(law.columns.__getitem__, series.values)):
        process, concerns = law.processes[name], tuple[str, ...]()
        if isinstance(process, AR1):
            found, concerns = history.score(name, process, series.values[name], series.sheet)
        elif isinstance(process, JointChain):
            found = history.matches(name, process, series.values, series.sheet) * (process.stationary + 1e-100)
            found /= found.sum(axis=1, keepdims=True)
        else:
            is_fine = process.size >= history.LEAST_SMOOTH_NODES
            _, levels, concerns = history.place(name, process, series.values[name], is_fine, series.sheet)
            found = _chances(process.values, levels[-BURN_IN:])
        known[name] = found[-BURN_IN:]  # the economy has forgotten what came before
        doubts += concerns
    return known, doubts
