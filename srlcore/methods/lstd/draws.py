"""The shocks that training meets in every epoch, and control variates made of their surprises."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import special

from srlcore.economies.processes import is_rare
from srlcore.methods.lstd.features import KNOTS, POWERS, hermite, products
from srlcore.methods.lstd.frame import Framing
from srlcore.numerics.markov import MarkovChain
from srlcore.numerics.shock_law import ShockLaw
from srlcore.numerics.values import Values

TEMPERING = 0.6  # the power of their long-run chances in proportion to which first states are drawn
SETTING_OUT = 3  # periods
JUMPS = 0.06  # the chance of a jump to any state, in every second trajectory of a chain with rare ones


@dataclass(frozen=True, eq=False)
class Draws:
    """A step is a pair of consecutive periods. Arrays by step have all trajectories end to end."""

    law: ShockLaw
    states: np.ndarray  # (trajectories, periods, shocks)
    weights: np.ndarray  # by step: its chance over the chance with which it was drawn

    @classmethod
    def of(cls, law: ShockLaw, trajectories: int, periods: int, seed: int, tiny: tuple[int, ...] = ()) -> Self:
        """Trajectories begin spread evenly over each shock's range, so that a slow one is seen at all its levels.

        The second half then repeats the first with the `tiny` shocks turned over, or those would be credited with what
        the others do by chance.
        """
        rng, count = np.random.default_rng(seed), len(law.processes)
        distinct = 2 * -(-trajectories // 4) if tiny else trajectories
        uniforms = rng.random((distinct, periods, count))
        uniforms[:, 0] = (rng.permuted(np.tile(np.arange(distinct), (count, 1)), axis=1).T + 0.5) / distinct
        mirrored = np.where(np.isin(np.arange(count), tiny), 1 - uniforms, uniforms)
        uniforms = np.concatenate([uniforms, mirrored])[:trajectories]
        places = uniforms[:, 0]
        first = special.ndtri(places) / np.sqrt(TEMPERING)
        if columns := list(law.continuous):
            first[:, columns] = first[:, columns] @ np.linalg.cholesky(law.score_covariance).T
        jumping = {}
        for i, chain in law.chains.items():
            tempered = np.cumsum(chain.visits**TEMPERING)
            first[:, i] = tempered.searchsorted(places[:, i] * tempered[-1])
            if is_rare(chain):
                jumping[i] = MarkovChain(chain.values, (1 - JUMPS) * chain.transition + JUMPS * chain.coverage)
        shocks = {name: jumping.get(i, one) for i, (name, one) in enumerate(law.processes.items())}
        laws = law, ShockLaw(shocks, law.correlations)
        states = np.array([laws[n % 2].states_at(uniforms[n], row) for n, row in enumerate(first)])
        weights = np.ones((trajectories, periods - 1))
        for i, drawn in jumping.items():
            steps = states[1::2, :-1, i].astype(int), states[1::2, 1:, i].astype(int)
            weights[1::2] *= law.chains[i].transition[steps] / drawn.transition[steps]
        return cls(law, states, weights.ravel())

    @cached_property
    def shocks(self) -> Values:
        return self.law.values_at(self.states)

    def share_of(self, flags: np.ndarray) -> float:
        """Of the periods with these flags, leaving out the first ones, which follow a jump."""
        weights = self.weights.reshape(len(flags), -1)[:, SETTING_OUT:]
        return float(np.sum(weights * flags[:, 1 + SETTING_OUT :]) / weights.sum())

    @cached_property
    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The states before and after."""
        return before(self.states), after(self.states)

    @cached_property
    def innovations(self) -> np.ndarray:
        """(steps, AR(1)s): those of their scores."""
        now, following = (states[:, list(self.law.continuous)] for states in self.steps)
        return following - self.law.rhos * now

    def controls(self, framing: Framing, basis: np.ndarray) -> np.ndarray:
        """Surprises in the shocks' basis functions, times today's `basis`. Whatever the state, their mean is zero."""
        law, names = self.law, list(self.law.processes)
        columns, grades = [basis], list(framing.grades)
        for name, (table, own) in framing.tables.items():
            i = names.index(name)
            now, following = (states[:, i].astype(int) for states in self.steps)
            surprises = table[following] - (law.chains[i].transition @ table)[now]
            columns.append(surprises / np.maximum(surprises.std(axis=0), 1e-6))
            grades.append(own)
        if law.continuous:
            normals = np.linalg.solve(np.linalg.cholesky(law.score_innovations), self.innovations.T)
            columns += [np.transpose(hermite(row)) for row in normals]
            grades += [list(range(1, POWERS + 1))] * len(normals)
        terms = products(grades, framing.degree)
        return np.prod(np.hstack(columns)[:, terms[terms.max(axis=1) >= basis.shape[1]]], axis=2)

    def kink_controls(self, distances: np.ndarray, loadings: np.ndarray) -> np.ndarray:
        """Surprises in the hinges at a kink, as the shocks are revealed one after another.

        `distances` are those expected a period ahead, and `loadings` theirs on each of the law's `names`.
        """
        law, names, found = self.law, list(self.law.processes), [np.zeros((len(distances), 0))]
        by_name = dict(zip(law.names, loadings, strict=True))
        for i, chain in law.chains.items():
            effects = sum(by_name[part] * levels for part, levels in chain.levels(names[i]).items())
            now, following = (states[:, i].astype(int) for states in self.steps)
            possible = (distances - (chain.transition @ effects)[now])[:, None] + effects
            distances = possible[np.arange(len(now)), following]
            means = [np.sum(chain.transition[now] * np.maximum(knot - possible, 0.0), axis=1) for knot in KNOTS]
            found.append(np.maximum(KNOTS - distances[:, None], 0.0) - np.transpose(means))
        effects = np.array([by_name[names[i]] * one.unit for i, one in law.continuous.items()])
        if (sd := np.sqrt(effects @ law.score_innovations @ effects)) > 1e-6:
            room = (KNOTS - distances[:, None]) / sd
            means = sd * (room * special.ndtr(room) + np.exp(-(room**2) / 2) / np.sqrt(2 * np.pi))
            found.append(np.maximum(sd * room - (self.innovations @ effects)[:, None], 0.0) - means)
        return np.hstack(found)


draws_of = lru_cache(maxsize=16)(Draws.of)


def before(rows: np.ndarray) -> np.ndarray:
    """(trajectories, periods, ...) by step: at its first period."""
    return rows[:, :-1].reshape(len(rows) * (rows.shape[1] - 1), *rows.shape[2:])


def after(rows: np.ndarray) -> np.ndarray:
    return rows[:, 1:].reshape(len(rows) * (rows.shape[1] - 1), *rows.shape[2:])
