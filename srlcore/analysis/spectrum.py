"""The exact second moments of a linear solution, from its spectral density."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from srlcore.equilibrium.linear import LinearEconomy

# Slow changes in the distribution make the density very steep near zero, so the nodes crowd there.
EDGES = np.concatenate([[0.0], np.geomspace(1e-6, 0.1, 26)[:-1], np.linspace(0.1, np.pi, 60)])
NODES = 8  # of Gauss's rule, between two edges


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Of the aggregates with these `names`. A `smoothing` above zero takes their Hodrick-Prescott cycles."""

    linear: LinearEconomy
    names: list[str]
    smoothing: float

    @cached_property
    def _quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and weights that include the filter's squared gain."""
        nodes, weights = np.polynomial.legendre.leggauss(NODES)
        halves = np.diff(EDGES)[:, None] / 2
        frequencies = (EDGES[:-1, None] + halves * (1 + nodes)).ravel()
        roughness = self.smoothing * (2 * np.sin(frequencies / 2)) ** 4
        gain = roughness / (1 + roughness) if self.smoothing else 1.0
        return frequencies, (halves * weights).ravel() / np.pi * gain**2

    @cached_property
    def _transfer(self) -> np.ndarray:
        """(frequencies, aggregates, shocks)."""
        motion, loadings = self.linear.path.motion, np.array([self.linear.columns[name] for name in self.names])
        lags = np.exp(-1j * self._quadrature[0])
        return np.array(
            [loadings @ np.linalg.solve(np.eye(len(motion)) - lag * motion, self.linear.impact) for lag in lags]
        )

    def covariance(self, innovations: np.ndarray, lag: int = 0) -> np.ndarray:
        """Between the aggregates and their values `lag` periods before, when innovations have this covariance."""
        frequencies, weights = self._quadrature
        weighted = (weights * np.exp(1j * lag * frequencies))[:, None, None] * self._transfer
        return np.tensordot(weighted @ innovations, self._transfer.conj(), ([0, 2], [0, 2])).real

    def variances_by_shock(self, innovations: np.ndarray) -> np.ndarray:
        """(aggregates, shocks). What correlated innovations have in common goes to the one that comes first."""
        left, found = innovations, []
        for i in range(len(innovations)):
            has_own = left[i, i] > 1e-10 * innovations[i, i] > 0
            own = np.outer(left[i], left[i]) / left[i, i] if has_own else 0 * left
            found.append(np.diag(self.covariance(own)))
            left = left - own
        return np.transpose(found)
