"""Which features an economy gets, and the directions of the state that they read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from srlcore.equilibrium.linear import LinearEconomy
from srlcore.methods.lstd.features import ALONE, KNOTS, POWERS, UNUSED, chain_basis, products
from srlcore.numerics.joint_chain import JointChain
from srlcore.numerics.shock_law import ShockLaw
from srlcore.policies.base import Parameters

MINOR = 4  # further components of the state, which enter only linearly
# The order in the components together. They move slowly, so a few long spells would decide any higher terms.
USUAL_ORDER = 2
LARGE_AMPLITUDE = 0.1  # beyond it they roam so far that a quadratic is biased, and they get one order more
LEAST_AMPLITUDE = 1e-7  # the steady state itself is not known well enough for less
LEAST_VARIANCE = 1e-7  # of a component, as a share of all; a smaller one is mostly rounding
LEAST_SHARE, INTERACTING_SHARE = 0.015, 0.08  # of periods beyond a knot, for it to count alone and in products
LEAST_EFFECT = 0.05  # of a shock in training, as a share of the spread of marginal values
LARGEST_TINY = 0.003  # the spread, relative to its level or to one, to which a shock may be enlarged
MUCH_LARGER = 3.0
KINK_REACH, MOST_KINKS = 4.5, 3  # standard deviations


@dataclass(frozen=True, eq=False)
class Framing:
    linear: LinearEconomy
    degree: int
    components: int

    @cached_property
    def law(self) -> ShockLaw:
        """The shocks of training. One that is tiny beside the others is enlarged, or the fit's errors would swamp it.

        The features read a shock's level, so they shrink with it again.
        """
        linear, economy = self.linear, self.linear.economy
        law, values = economy.shock_law, linear.parts.shapes @ linear.on_path
        innovations, shocks = law.linear(as_trained=True).innovations, dict(law.processes)
        effects = [
            np.trace(values @ linear.covariance(np.diag(row)) @ values.T) for row in np.diag(np.diag(innovations))
        ]
        for name, shock in law.processes.items():
            if shock.moves and not isinstance(shock, JointChain) and name not in dict(economy.household_law.shocks):
                chain = economy.shock_chains[name]
                share = np.sqrt(max(effects[law.names.index(name)], 1e-100) / max(sum(effects), 1e-100))
                factor = min(LEAST_EFFECT / share, LARGEST_TINY * max(abs(chain.median), 1.0) / chain.spread)
                shocks[name] = shock.enlarged(factor) if factor > 1 else shock
        return ShockLaw(shocks, law.correlations)

    @cached_property
    def tiny(self) -> tuple[int, ...]:
        """The columns of the shocks that are much enlarged."""
        pairs = zip(self.law.processes.values(), self.linear.economy.shock_law.processes.values(), strict=True)
        return tuple(i for i, (trained, true) in enumerate(pairs) if trained.sd > MUCH_LARGER * true.sd)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the state, in the linear solution."""
        return self.linear.covariance(self.law.linear(as_trained=True).innovations)

    @cached_property
    def amplitude(self) -> float:
        """The standard deviation of log marginal values, or a tenth of a shock's if they hardly feel the shocks."""
        linear, count = self.linear, len(self.linear.parts.shocks)
        shocks = np.sqrt(np.abs(np.diag(self.covariance)))[:count]
        relative = shocks / np.maximum(np.abs(linear.slopes.given[:count]), 1.0)
        return max(self.spread(linear.parts.shapes @ linear.on_path), 0.1 * relative.max(), LEAST_AMPLITUDE)

    def spread(self, rows: np.ndarray) -> float:
        """The root of the summed variances of what has these loadings on the state."""
        return float(np.sqrt(max(np.trace(rows @ self.covariance @ rows.T), 0.0)))

    @property
    def order(self) -> int:
        return USUAL_ORDER + (self.amplitude > LARGE_AMPLITUDE)

    @cached_property
    def tables(self) -> dict[str, tuple[np.ndarray, list[int]]]:
        """Each chain's basis functions and their grades, in the order of the names.

        A tiny one enters linearly. Its true levels lie between the enlarged nodes, where any bend would act as a slope.
        """
        names, found = list(self.law.processes), {}
        for i, chain in self.law.chains.items():
            if chain.moves:
                table, grades = chain_basis(chain)
                found[names[i]] = (table[:, :1], grades[:1]) if i in self.tiny else (table, grades)
        return dict(sorted(found.items()))

    @cached_property
    def shock_axes(self) -> np.ndarray:
        """The scores of the AR(1)s, from the state."""
        law, rows = self.law, np.eye(len(self.covariance))
        names = list(law.processes)
        axes = [rows[law.names.index(names[i])] / one.unit for i, one in law.continuous.items() if one.moves]
        return np.reshape(axes, (-1, len(rows)))

    @cached_property
    def kinks(self) -> tuple[np.ndarray, np.ndarray]:
        """For each that the economy may reach, its distance in standard deviations, and that distance's loadings."""
        linear, slopes = self.linear, self.linear.slopes
        given = np.vstack([linear.parts.shocks, linear.parts.stocks, linear.parts.solved]) @ linear.on_path
        found = {}
        for margin, row in zip(slopes.margins, slopes.margins_by_given @ given, strict=True):
            if abs(margin) < KINK_REACH * (spread := self.spread(row[None])):
                found[round(abs(margin) / spread, 8)] = np.copysign(1.0, margin) * row / spread
        nearest = sorted(found)[:MOST_KINKS]
        return np.array(nearest, float), np.reshape([found[one] for one in nearest], (-1, len(self.covariance)))

    @cached_property
    def grades(self) -> list[list[int]]:
        """In the order of `features.basis`."""
        powers = list(range(1, POWERS + 1))
        return [
            *(grades for _, grades in self.tables.values()),
            *[powers] * len(self.shock_axes),
            *[[power if power <= self.order else UNUSED for power in powers]] * self.components,
            *[[ALONE] + [UNUSED] * (POWERS - 1)] * MINOR,
            *map(self._hinge_grades, self.kinks[0]),
        ]

    @cached_property
    def terms(self) -> np.ndarray:
        terms = products(self.grades, self.degree)
        return terms[self._orders(terms) <= self.order]

    @cached_property
    def first_terms(self) -> np.ndarray:
        """A cubic would explode where trajectories go next, so constants hold its places until they have settled."""
        return self.terms * (self._orders(self.terms) <= USUAL_ORDER)[:, None]

    def _orders(self, terms: np.ndarray) -> np.ndarray:
        """Each term's order in the leading components."""
        first = len(self.tables) + len(self.shock_axes)
        own = [grade * (first <= i < first + self.components) for i, one in enumerate(self.grades) for grade in one]
        return np.array([0, *own])[terms].sum(axis=1)

    def _hinge_grades(self, distance: float) -> list[int]:
        """A hinge is learnt from the periods beyond its knot, so there must be enough of those."""
        shares = special.ndtr(KNOTS - distance)
        grades = np.where((shares > INTERACTING_SHARE) & (np.arange(len(KNOTS)) % 3 == 1), self.degree - 1, ALONE)
        return np.where(shares > LEAST_SHARE, grades, UNUSED).tolist()

    def first_frame(self) -> Parameters:
        """Until there is a simulation to choose them from, the components are zero."""
        chains: Any = self.law.processes
        axes = np.pad(self.shock_axes, ((0, self.components + MINOR), (0, 0)))
        return {
            **{f"table.{name}": table for name, (table, _) in self.tables.items()},
            **{f"nodes.{name}": chains[name].values for name in self.tables},
            "axes": axes,
            "centre": np.zeros(len(axes)),
            "kink_distances": self.kinks[0],
            "kink_axes": self.kinks[1],
            "terms": self.first_terms,
        }

    def fitted_axes(self, states: np.ndarray, outputs: list[np.ndarray]) -> Parameters:
        """The principal components of what the shocks leave unexplained in the linear forecasts of these `outputs`."""
        shocks, centre = len(self.linear.parts.shocks), states.mean(axis=0)
        gaps = states - centre
        units = np.maximum(gaps[:, :shocks].std(axis=0), 1e-14)
        apart = np.eye(len(centre))
        apart[:shocks] -= np.linalg.lstsq(gaps[:, :shocks] / units, gaps, 1e-8)[0] / units[:, None]
        # Each output counts as much as any other that moves.
        sizes = [np.sqrt(np.mean(np.square(gaps @ rows.T).sum(axis=1))) for rows in outputs]
        forecasts = np.vstack(
            [rows / max(size, 1e-6 * max(sizes), 1e-300) for rows, size in zip(outputs, sizes, strict=True)]
        )
        residuals = gaps @ apart @ forecasts.T
        variances, directions = np.linalg.eigh(residuals.T @ residuals / len(gaps))
        components = (directions / np.sqrt(np.maximum(variances, LEAST_VARIANCE))).T[::-1] @ forecasts @ apart.T
        count = self.components + MINOR
        components = np.pad(components, ((0, count), (0, 0)))[:count]
        return {
            "axes": np.vstack([self.shock_axes, components]),
            "centre": np.append(np.zeros(len(self.shock_axes)), components @ centre),
        }
