"""Finite Markov chains, and the standard ways to make one from an autoregression."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy import special
from scipy.sparse.csgraph import connected_components

from srlcore.numerics.trees import traced
from srlcore.numerics.views import FreshViews
from srlcore.runtime.errors import InputError

RARE = 1e-6  # the long-run chance below which a state is left out of training
REACH = 3.01  # the same for an AR(1), in standard deviations
MAX_ROUNDING = 0.025  # of a row's sum, as when five entries are printed to two places

NUMBERS = "values", "transition", "stationary", "coverage", "cumulative", "mean", "sd", "median"
_as_data = traced(*NUMBERS)


class Origin(NamedTuple):
    """The AR(1) that a chain was made for, and the persistence and standard deviation that it has."""

    method: str
    points: int
    asked_rho: float
    asked_sd: float
    rho: float
    sd: float


@_as_data
@dataclass(frozen=True, eq=False)
class MarkovChain(FreshViews):
    """`transition[i, j]` is the probability of moving from `values[i]` to `values[j]`.

    Give lists or arrays. Rows that miss a sum of one by rounding are scaled to it.
    """

    values: np.ndarray
    transition: np.ndarray
    shares: np.ndarray | None = field(default=None, kw_only=True)  # the stationary law, where there are several
    origin: Origin | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        values = np.array(self.values, float)
        if values.ndim != 1 or not values.size:
            raise InputError(f"A chain's values have the shape {values.shape}. Give one number for each state.")
        vars(self).update(values=values, transition=probabilities(self.transition, len(values)))
        if self.shares is not None:
            vars(self)["shares"] = np.array(self.shares, float)

    def __init_subclass__(cls, is_traced: bool = True) -> None:
        super().__init_subclass__()
        if is_traced:  # otherwise it lists its own numbers
            _as_data(cls)

    @classmethod
    def from_rows(cls, values: ArrayLike, rows: ArrayLike) -> "MarkovChain":
        """A chain from rows of any weights, such as counts of moves."""
        weights = np.asarray(rows, dtype=float)
        return cls(np.asarray(values, dtype=float), weights / weights.sum(axis=1, keepdims=True))

    @classmethod
    def permanent(cls, values: ArrayLike, shares: ArrayLike | None = None) -> "MarkovChain":
        """Types that never change, in these shares of the population (default: equal ones)."""
        levels = np.asarray(values, dtype=float)
        weights = np.ones(len(levels)) if shares is None else np.asarray(shares, dtype=float)
        if weights.shape != levels.shape or not (weights > 0).all():
            raise ValueError("give one positive share for each value")
        return cls(levels, np.eye(len(levels)), shares=weights / weights.sum())

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def stationary(self) -> np.ndarray:
        if self.shares is not None:
            return self.shares
        # Where there are several long runs, each gets the chance of ending there from an even start in
        # the transient states.
        passing = ~np.any(self.closed_classes, axis=0)
        stays = np.eye(passing.sum()) - self.transition[np.ix_(passing, passing)]
        visits = np.linalg.solve(stays.T, np.ones(passing.sum()))
        arrivals = visits @ self.transition[passing] if passing.any() else np.ones(self.size)
        weights = np.zeros(self.size)
        for members in self.closed_classes:
            system = np.eye(members.sum()) - self.transition[np.ix_(members, members)].T + 1.0
            within = np.maximum(np.linalg.solve(system, np.ones(members.sum())), 0.0)
            weights[members] = within * (arrivals[members].sum() / arrivals[~passing].sum())
        return weights / weights.sum()

    @cached_property
    def closed_classes(self) -> list[np.ndarray]:
        """Masks of the groups of states that the chain never leaves. Any other state is transient."""
        count, labels = connected_components(self.transition > 0, connection="strong")
        classes = [labels == label for label in range(count)]
        return [members for members in classes if not self.transition[np.ix_(members, ~members)].any()]

    @property
    def is_irreducible(self) -> bool:
        """Whether every state leads to every other, so that one long path visits them all."""
        return bool(self.closed_classes[0].all())

    @cached_property
    def coverage(self) -> np.ndarray:
        """Equal chances for the states in which a policy must be right: all but the far tails."""
        covered = (self.stationary > RARE) | ~np.any(self.closed_classes, axis=0)
        if self.origin and self.origin.method == "rouwenhorst":  # whose ends lie ever further out as nodes are added
            covered &= np.abs(2 * np.arange(self.size) - self.size + 1) <= REACH * np.sqrt(self.size - 1)
        return covered / covered.sum()

    @property
    def visits(self) -> np.ndarray:
        """How often training sees each state. The long run of a chain that is not irreducible would miss some."""
        return self.stationary if self.is_irreducible else self.coverage

    @cached_property
    def spread(self) -> float:
        """The standard deviation over those `visits`."""
        return float(np.sqrt(self.visits @ (self.values - self.visits @ self.values) ** 2))

    @cached_property
    def cumulative(self) -> np.ndarray:
        """Where each row's states end on (0, 1). A last row does the same for the stationary law."""
        return np.cumsum(np.vstack([self.transition, self.stationary]), axis=1)[:, :-1]

    @cached_property
    def mean(self) -> float:
        return float(self.stationary @ self.values)

    @cached_property
    def sd(self) -> float:
        return float(np.sqrt(self.stationary @ (self.values - self.mean) ** 2))

    @property
    def moves(self) -> bool:
        return self.spread > 1e-12

    @cached_property
    def persistence(self) -> float:
        """The correlation of one period's value with the next."""
        gaps = self.values - self.mean
        return float((self.stationary * gaps) @ self.transition @ gaps / max(self.sd**2, 1e-20))

    @cached_property
    def median(self) -> float:
        """The value that the shock takes in the steady state: the centre of a symmetric grid."""
        return float(np.interp(0.5, np.cumsum(self.stationary) - self.stationary / 2, self.values))

    def levels(self, name: str) -> dict[str, Any]:
        """What the shock of this name adds to a period's aggregates, in each of its states."""
        return {name: self.values}

    def columns(self, name: str = "") -> dict[str, Any]:
        """The same, without what only numbers the states."""
        return {name: self.values}

    def at_rest(self, name: str) -> dict[str, Any]:
        """What it adds to those of the steady state."""
        return {name: self.median}

    def resting_at(self, level: float) -> "MarkovChain":
        """The same process, which takes this value in the steady state."""
        copy = MarkovChain(self.values, self.transition, shares=self.shares, origin=self.origin)
        vars(copy)["median"] = level
        return copy

    def resting_at_mean(self) -> "MarkovChain":
        return self.resting_at(self.mean)

    def enlarged(self, factor: float) -> "MarkovChain":
        """With every value so many times as far from where it rests."""
        values = self.median + factor * (self.values - self.median)
        return MarkovChain(values, self.transition, shares=self.shares, origin=self.origin).resting_at(self.median)

    def exp(self) -> "MarkovChain":
        return MarkovChain(np.exp(self.values), self.transition, shares=self.shares, origin=self.origin)

    def in_order(self) -> "MarkovChain":
        """The same process, with its values increasing."""
        if (np.diff(self.values) >= 0).all():
            return self
        order = np.argsort(self.values, kind="stable")
        shares = None if self.shares is None else self.shares[order]
        return MarkovChain(self.values[order], self.transition[np.ix_(order, order)], shares=shares, origin=self.origin)

    def with_unit_mean(self) -> "MarkovChain":
        return MarkovChain(self.values / self.mean, self.transition, shares=self.shares, origin=self.origin)

    def draw(self, uniform: Array, probabilities: np.ndarray | None = None) -> Array:
        """A state for each uniform number, from `probabilities` (default: the stationary ones)."""
        cumulative = self.cumulative[-1] if probabilities is None else probabilities.cumsum()[:-1]
        return jnp.searchsorted(jnp.asarray(cumulative, uniform.dtype), uniform, method="compare_all")

    def step(self, state: Array, uniform: Array) -> Array:
        """The next state of each entry of `state`, by inverting its row at `uniform`."""
        cumulative = jnp.asarray(self.cumulative, uniform.dtype)
        return jnp.sum(uniform[..., None] >= cumulative[state], axis=-1, dtype=state.dtype)

    def path(self, start: Array, uniforms: Array) -> Array:
        """`start` and one further state for each leading entry of `uniforms`."""

        def advance(state: Array, uniform: Array) -> tuple[Array, Array]:
            following = self.step(state, uniform)
            return following, following

        return jnp.concatenate([start[None], jax.lax.scan(advance, start, uniforms)[1]])


def probabilities(rows: ArrayLike, size: int) -> np.ndarray:
    """A transition matrix as it was typed, with rows that sum to one."""
    matrix = np.array(rows, float)
    if matrix.shape != (size, size):
        raise InputError(f"A chain of {size} values needs {size} rows of {size} probabilities, not {matrix.shape}.")
    if not (matrix > -1e-7).all():  # 1 - 0.9 - 0.1 is a little below zero
        raise InputError("A chain's probabilities are negative or NaN. Give numbers from 0 to 1.")
    matrix = np.maximum(matrix, 0.0)
    sums = matrix.sum(axis=1)
    miss = np.abs(sums - 1).max()
    if miss > 1e-5 and np.abs(matrix.sum(axis=0) - 1).max() < min(miss / 4, MAX_ROUNDING):
        raise InputError("A chain's columns sum to one, and its rows do not. Transpose it: row i is from state i.")
    if miss > MAX_ROUNDING:
        row = np.abs(sums - 1).argmax()
        raise InputError(f"Row {row + 1} of a chain's probabilities sums to {sums[row]:g}. It must sum to 1.")
    return matrix / sums[:, None] if miss > 1e-13 else matrix


def tauchen(rho: float, sd: float, points: int, width: float = 3.0) -> MarkovChain:
    """A zero-mean AR(1) with *stationary* standard deviation `sd`, on +-`width` of them (Tauchen 1986).

    The tails beyond the outer bins are dropped and rows renormalised, as in the code of both papers.
    """
    if points == 1:
        return MarkovChain(np.zeros(1), np.ones((1, 1)))
    nodes = np.linspace(-width, width, points)
    half_bin = (nodes[1] - nodes[0]) / 2
    edges = np.append(nodes - half_bin, nodes[-1] + half_bin)
    below = special.ndtr((edges[None, :] - rho * nodes[:, None]) / np.sqrt(1 - rho**2))
    # The floor keeps a very persistent chain on few points irreducible.
    return _made_for("tauchen", rho, sd, sd * nodes, np.maximum(np.diff(below, axis=1), 1e-10))


def rouwenhorst(rho: float, sd: float, points: int) -> MarkovChain:
    """A zero-mean AR(1) with exactly the persistence `rho` and stationary standard deviation `sd`."""
    stay = (1 + rho) / 2
    # State i is i switches on and the rest off, each keeping its position with probability `stay`.
    rows = []
    for on in range(points):
        row = np.ones(1)
        for switch in range(points - 1):
            row = np.convolve(row, [1 - stay, stay] if switch < on else [stay, 1 - stay])
        rows.append(row)
    return _made_for("rouwenhorst", rho, sd, sd * np.sqrt(points - 1) * np.linspace(-1, 1, points), rows)


def _made_for(method: str, rho: float, sd: float, values: np.ndarray, rows: ArrayLike) -> MarkovChain:
    chain = MarkovChain.from_rows(values, rows)
    origin = Origin(method, chain.size, float(rho), float(sd), chain.persistence, chain.sd)
    return MarkovChain(chain.values, chain.transition, origin=origin)


def square_root_process(mean: float, rho: float, volatility: float, points: int) -> MarkovChain:
    """r' = (1 - rho) mean + rho r + volatility sqrt(r) e, by maximum entropy (Farmer and Toda 2017).

    Nodes are geometric over 99% of the stationary gamma law. Each row is the one closest to the normal density
    that has the exact conditional mean and variance, or the mean alone where the grid cannot give both.
    """
    scale = volatility**2 / (1 - rho**2)
    low, high = scale * special.gammaincinv(mean / scale, [0.005, 0.995])
    nodes = np.geomspace(low, high, points)
    rows = []
    for rate in nodes:
        score = (nodes - (1 - rho) * mean - rho * rate) / (volatility * np.sqrt(rate))
        log_prior = np.log(nodes) - score**2 / 2
        moments = np.stack([score, score**2 - 1])
        candidates = (_tilt(log_prior, moments[:count]) for count in (2, 1))
        rows.append(next((row for row in candidates if row is not None), special.softmax(log_prior)))
    return MarkovChain.from_rows(nodes, rows)


def _tilt(log_prior: np.ndarray, moments: np.ndarray) -> np.ndarray | None:
    """The exponential tilt of the prior under which every row of `moments` averages zero, if there is one."""
    multipliers = np.zeros(len(moments))
    for _ in range(100):
        weights = special.softmax(log_prior + multipliers @ moments)
        gap = moments @ weights
        if np.abs(gap).max() < 1e-12:
            return weights
        covariance = (moments * weights) @ moments.T - np.outer(gap, gap)
        step = np.linalg.lstsq(covariance, gap)[0]
        multipliers -= step / max(1.0, np.abs(step).max())
    return None
