"""One epoch's simulation as a regression on the features."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np

from srlcore.methods.lstd import features
from srlcore.methods.lstd.draws import Draws, after, before
from srlcore.methods.lstd.rollout import Record
from srlcore.methods.lstd.setting import Setting
from srlcore.policies.base import Parameters
from srlcore.runtime.devices import float64_on_cpu

RIDGE = 1e-5  # it only slows the steps, and leaves the fixed point as it is


@dataclass(frozen=True, eq=False)
class Regression:
    """Its coefficients are on features less their means, and `uncentred` turns them into a policy's."""

    setting: Setting
    frame: Parameters
    draws: Draws
    record: Record

    @cached_property
    def weights(self) -> np.ndarray:
        weights = self.record.is_usable * self.draws.weights * self.setting.emphasis(before(self.record.state))
        return weights / weights.sum()

    @cached_property
    def basis(self) -> np.ndarray:
        with float64_on_cpu():
            return np.asarray(_bases(self.frame, self.draws.shocks, self.record.state))

    @cached_property
    def features(self) -> np.ndarray:
        """(trajectories, periods, features)."""
        return np.prod(self.basis[..., self.frame["terms"]], axis=-1)

    @cached_property
    def means(self) -> np.ndarray:
        """Of the features, with zero for the constant."""
        return np.append(0.0, (self.weights @ before(self.features))[1:])

    @cached_property
    def regressors(self) -> np.ndarray:
        return before(self.features) - self.means

    @cached_property
    def root(self) -> np.ndarray:
        """The length of coefficients @ this is the root mean square of what they fit."""
        gram = (self.regressors.T * self.weights) @ self.regressors
        return np.linalg.cholesky(gram + 1e-10 * np.eye(len(gram)))

    def uncentred(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients - np.outer(coefficients @ self.means, np.eye(len(self.means))[0])

    def fit(self, outcomes: np.ndarray) -> np.ndarray:
        """A policy's coefficients (any, features) for outcomes that are known in each period."""
        return self.uncentred((self._projection(self.regressors) @ before(outcomes)).T)

    def mean_errors(self) -> np.ndarray:
        """(expectations, features): how the forecast errors' mean turns on the state."""
        parts = np.split(self._of_next_period, len(self.record.errors), axis=1)
        return np.sum([part @ errors[1:] for part, errors in zip(parts, self.record.errors, strict=True)], axis=0).T

    def decay(self) -> np.ndarray:
        """Next period's expected features = this @ this period's."""
        return (self._of_next_period @ (after(self.features) - self.means)).T

    @cached_property
    def _of_next_period(self) -> np.ndarray:
        """The surprises in the shocks are regressors too. They take up nearly all noise, and are then dropped."""
        linear, states = self.setting.linear, self.record.state
        controls = [self.draws.controls(self.setting.framing, before(self.basis))]
        foreseen = before(states) @ linear.path.motion.T
        is_stock = linear.parts.stocks.any(axis=0)[: linear.path.states]
        foreseen[:, is_stock] = after(states)[:, is_stock]
        for distance, axis in zip(self.frame["kink_distances"], self.frame["kink_axes"], strict=True):
            controls.append(self.draws.kink_controls(distance + foreseen @ axis, axis @ linear.impact))
        return self._projection(np.hstack([self.regressors, *controls]))[: len(self.means)]

    def _projection(self, regressors: np.ndarray) -> np.ndarray:
        weighted = regressors.T * self.weights
        return np.linalg.solve(weighted @ regressors + RIDGE * np.eye(len(weighted)), weighted)


_bases = jax.jit(jax.vmap(jax.vmap(features.basis, (None, 0, 0)), (None, 0, 0)))
