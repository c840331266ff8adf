"""All of an economy's shocks together: their paths, their next values, and their linear law of motion.

A path is an array of states (periods, shocks). A chain's state is its node's number. An AR(1)'s is its score: its
distance from its mean, in standard deviations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from srlcore.numerics.autoregression import AR1
from srlcore.numerics.joint_chain import JointChain
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.values import Values

Shock = MarkovChain | AR1
NEGLIGIBLE = 1e-7  # a next state less likely than this counts as the likeliest, which saves simulating it
SMOOTH_NODES, KINKED_NODES, KINKED_DRAWS = 5, 81, 256
MAX_PERSISTENCE = 0.9999  # of a chain in the linear law, which needs every shock to pass


class LinearLaw(NamedTuple):
    """Of the shocks' distances from rest, in the order of `ShockLaw.names`."""

    persistence: np.ndarray  # next period's mean = persistence @ this period's
    innovations: np.ndarray  # their covariance


@dataclass(frozen=True, eq=False)
class ShockLaw:
    processes: Mapping[str, Shock]
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)  # between AR(1)s' innovations

    @cached_property
    def chains(self) -> dict[int, MarkovChain]:
        """By column."""
        return {i: one for i, one in enumerate(self.processes.values()) if isinstance(one, MarkovChain)}

    @cached_property
    def continuous(self) -> dict[int, AR1]:
        return {i: one for i, one in enumerate(self.processes.values()) if isinstance(one, AR1)}

    @cached_property
    def names(self) -> list[str]:
        """Of all that the shocks add to a period's aggregates, which includes the parts of a joint chain."""
        return [part for name, one in self.processes.items() for part in (name, *getattr(one, "parts", ()))]

    @cached_property
    def columns(self) -> dict[str, str]:
        """The shocks as users name them, each with the name of its process: a joint chain has one for each part."""
        return {part: name for name, one in self.processes.items() for part in getattr(one, "parts", [name])}

    @cached_property
    def rhos(self) -> np.ndarray:
        return np.array([one.rho for one in self.continuous.values()])

    @cached_property
    def score_innovations(self) -> np.ndarray:
        """The covariance of the innovations to the AR(1)s' scores."""
        names = [name for name, one in self.processes.items() if isinstance(one, AR1)]
        matrix = np.eye(len(names))
        for pair, correlation in self.correlations.items():
            first, second = map(names.index, pair)
            matrix[first, second] = matrix[second, first] = correlation
        return matrix * np.sqrt(np.outer(1 - self.rhos**2, 1 - self.rhos**2))

    @cached_property
    def score_covariance(self) -> np.ndarray:
        return self.score_innovations / (1 - np.outer(self.rhos, self.rhos))

    def states_at(self, uniforms: np.ndarray, first: np.ndarray | None = None) -> np.ndarray:
        """The path that these uniform numbers give, from `first` or else from the stationary law."""
        states = np.zeros(uniforms.shape, float if self.continuous else np.int32)
        for column, chain in self.chains.items():
            cumulative = chain.cumulative
            state = cumulative[-1].searchsorted(uniforms[0, column]) if first is None else int(first[column])
            states[0, column] = state
            for period in range(1, len(states)):
                states[period, column] = state = cumulative[state].searchsorted(uniforms[period, column])
        if columns := list(self.continuous):
            normals = special.ndtri(np.clip(uniforms[:, columns], 1e-16, 1 - 1e-16))
            scores = normals @ np.linalg.cholesky(self.score_innovations).T
            scores[0] = np.linalg.cholesky(self.score_covariance) @ normals[0] if first is None else first[columns]
            for period in range(1, len(states)):
                scores[period] += self.rhos * scores[period - 1]
            states[:, columns] = scores
        return states

    def nodes_at(self, states: np.ndarray) -> np.ndarray:
        """The states as integers, with 0 for each AR(1)."""
        return (states * np.array([i in self.chains for i in range(len(self.processes))])).astype(np.int32)

    def levels_at(self, states: np.ndarray) -> np.ndarray:
        nodes = self.nodes_at(states)
        columns = [
            one.level(states[..., i]) if isinstance(one, AR1) else one.values[nodes[..., i]]
            for i, one in enumerate(self.processes.values())
        ]
        return np.stack(columns, axis=-1)

    def values_at(self, states: np.ndarray, levels: np.ndarray | None = None) -> Values:
        """Each shock by name, and its node under `<name>_state`. `levels` are values that lie between nodes."""
        nodes, known = self.nodes_at(states), Values()
        levels = self.levels_at(states) if levels is None else levels
        for i, (name, one) in enumerate(self.processes.items()):
            known.update({part: column[nodes[..., i]] for part, column in getattr(one, "parts", {}).items()})
            known.update({name: levels[..., i], f"{name}_state": nodes[..., i]})
        return known

    def scores_at(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each of the `columns` in standard deviations from its mean, and its expected value a period later."""
        nodes, found = self.nodes_at(states), []
        for i, (name, one) in enumerate(self.processes.items()):
            if isinstance(one, AR1):
                found.append((states[:, i] * one.moves, one.rho * states[:, i] * one.moves))
                continue
            for levels in one.columns(name).values():
                gaps = levels - one.stationary @ levels
                table = gaps / sd if (sd := np.sqrt(one.stationary @ gaps**2)) > 1e-12 else 0 * gaps
                found.append((table[nodes[:, i]], (one.transition @ table)[nodes[:, i]]))
        scores, expected = np.transpose(found, (1, 2, 0))
        return scores, expected

    def successors(self, state: np.ndarray, is_kinked: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Next period's states and their weights in an expectation.

        Each shock takes all its values while the others stay at their likeliest. That is exact for one shock. For
        several it leaves out only products of their mean gaps from those values, and its cost is the sum of theirs.
        """
        rows = {i: chain.transition[int(state[i])] for i, chain in self.chains.items()}
        columns, likeliest = list(self.continuous), state.copy()
        likeliest[list(rows)] = [row.argmax() for row in rows.values()]
        likeliest[columns] = self.rhos * state[columns]
        moves, weights = [np.zeros((1, len(state)))], [np.ones(1)]
        for i, row in rows.items():
            steps = (np.arange(len(row)) - likeliest[i]) * (row > NEGLIGIBLE)
            moves.append(np.outer(steps, np.eye(len(state))[i]))
            weights.append(row)
        for normals, chances in _quadratures(len(columns), is_kinked):
            moves.append(normals @ np.linalg.cholesky(self.score_innovations).T @ np.eye(len(state))[columns])
            weights.append(chances)
        weights[0] = np.array([2.0 - len(moves)])
        return (likeliest + np.concatenate(moves)).astype(state.dtype), np.concatenate(weights)

    def linear(self, as_trained: bool = False) -> LinearLaw:
        """A chain becomes the autoregression that fits it best. `as_trained` also counts states that never recur."""
        blocks = [
            _fitted(one, as_trained) if isinstance(one, MarkovChain) else LinearLaw(np.full((1, 1), one.rho), np.eye(1))
            for one in self.processes.values()
        ]
        persistence, innovations = (linalg.block_diag(*part) for part in zip(*blocks, strict=True))
        places = [self.names.index(name) for name, one in self.processes.items() if isinstance(one, AR1)]
        units = np.array([one.unit for one in self.continuous.values()])
        innovations[np.ix_(places, places)] = self.score_innovations * np.outer(units, units)
        return LinearLaw(persistence, innovations)


def _fitted(chain: MarkovChain, as_trained: bool) -> LinearLaw:
    # A joint chain's own value only numbers its states.
    levels = np.column_stack(
        [0 * chain.values, *chain.parts.values()] if isinstance(chain, JointChain) else [chain.values]
    )
    spreads = np.sqrt(chain.visits @ (levels - chain.visits @ levels) ** 2)
    units = np.where(spreads > 1e-12, spreads, np.inf)
    root = np.sqrt(chain.visits)[:, None]
    scores = (levels - chain.visits @ levels) / units
    slopes = np.linalg.lstsq(root * scores, root * (chain.transition @ scores))[0].T
    persistence = spreads[:, None] * slopes / units
    if chain.origin:  # the autoregression that it stands for, which may be in logs
        persistence = np.full((1, 1), chain.origin.rho if chain.moves else chain.origin.asked_rho)
    persistence *= MAX_PERSISTENCE / max(np.abs(np.linalg.eigvals(persistence)).max(), MAX_PERSISTENCE)
    weights = chain.visits if as_trained else chain.stationary
    gaps = levels - weights @ levels
    covariance = gaps.T @ (weights[:, None] * gaps)
    return LinearLaw(persistence, covariance - persistence @ covariance @ persistence.T)


def _quadratures(count: int, is_kinked: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Nodes (any, count) and weights for independent normals: each by itself, or at a kink all together."""
    if is_kinked and count > 1:
        from scipy.stats import qmc  # it takes half a second to import

        half = special.ndtri(qmc.Sobol(count, seed=0).random(KINKED_DRAWS // 2))
        whitened = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
        return [(np.vstack([whitened, -whitened]), np.full(KINKED_DRAWS, 1 / KINKED_DRAWS))]
    nodes, weights = np.polynomial.hermite_e.hermegauss(SMOOTH_NODES)
    if is_kinked:  # even steps suit a kink better
        nodes = np.linspace(-5, 5, KINKED_NODES)
        weights = np.exp(-(nodes**2) / 2)
    return [(np.outer(nodes, direction), weights / weights.sum()) for direction in np.eye(count)]
