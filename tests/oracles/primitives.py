"""The papers' grids and chains, from a calibration's plain numbers. No module of this folder imports srlcore."""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Chain(NamedTuple):
    values: np.ndarray
    transition: np.ndarray

    @property
    def stationary(self):
        roots, vectors = np.linalg.eig(self.transition.T)
        weights = vectors[:, roots.real.argmax()].real
        return weights / weights.sum()

    @property
    def variance(self):
        return self.stationary @ self.values**2 - (self.stationary @ self.values) ** 2

    @property
    def persistence(self):
        """The first autocorrelation, which discretisation moves away from the calibrated one."""
        centred = self.values - self.stationary @ self.values
        return (self.stationary * centred) @ self.transition @ centred / self.variance


def joint(first, second):
    """The pairs of states of two independent chains: a chain with the first's values, and the second's values."""
    values = np.repeat(first.values, len(second.values))
    return Chain(values, np.kron(first.transition, second.transition)), np.tile(second.values, len(first.values))


def shock_chain(calibration, prefix):
    """Rouwenhorst's, or if asked Tauchen's on three standard deviations without the tails. Values are in logs."""
    rho, sd, points = (calibration[f"{prefix}_{key}"] for key in ("rho", "sd", "points"))
    if calibration.get("discretisation") != "tauchen":
        on, stay = np.arange(points), (1 + rho) / 2
        kept, gained = (
            stats.binom.pmf(on[None], count[:, None], chance) for count, chance in ((on, stay), (on[::-1], 1 - stay))
        )
        rows = np.array([np.convolve(*pair)[:points] for pair in zip(kept, gained, strict=True)])
        return Chain(sd * np.sqrt(points - 1) * np.linspace(-1, 1, points), rows)
    values, step = np.linspace(-3 * sd, 3 * sd, points, retstep=True)
    following = stats.norm(rho * values[:, None], sd * np.sqrt(1 - rho**2))
    bins = following.cdf(values + step / 2) - following.cdf(values - step / 2)
    return Chain(values, bins / bins.sum(axis=1, keepdims=True))


def steady_z(calibration):
    """The median level. On an even number of nodes it lies between two of them, a little above one."""
    return np.median(np.exp(shock_chain(calibration, "z").values))


def coarsened(chain, points):
    """A chain of few states with the variance and persistence of `chain`: it stays put or is drawn afresh."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    redrawn = np.tile(weights / weights.sum(), (points, 1))
    transition = chain.persistence * np.eye(points) + (1 - chain.persistence) * redrawn
    return Chain(np.sqrt(chain.variance) * nodes, transition)


def income_chain(calibration, unit_mean=True):
    logs = shock_chain(calibration, "income")
    levels = np.exp(logs.values)
    return Chain(levels / (logs.stationary @ levels) if unit_mean else levels, logs.transition)


def wealth_nodes(calibration):
    low, high = calibration["borrowing_limit"], calibration["wealth_max"]
    return low + 0.25 * ((1 + (high - low) / 0.25) ** np.linspace(0, 1, calibration["wealth_points"]) - 1)
