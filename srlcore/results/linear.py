"""The first-order solution as users get it: responses, moments, and the shocks that these are owed to."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from srlcore.analysis import concerns
from srlcore.analysis.impulses import require_shock
from srlcore.analysis.responses import ERROR_SUFFIX, MAX_PERIODS
from srlcore.analysis.series import as_table
from srlcore.analysis.spectrum import Spectrum
from srlcore.economies.base import Economy
from srlcore.economies.outside_values import unchanged
from srlcore.economies.processes import moving_shocks
from srlcore.equilibrium.linear import LinearEconomy, linear_economy
from srlcore.equilibrium.steady_state import SteadyState
from srlcore.results.steady import Steady, steady_state
from srlcore.runtime import frames
from srlcore.runtime.errors import InputError, require_count, suggestion
from srlcore.runtime.progress import progress

if TYPE_CHECKING:
    from srlcore.plots.drawing import Picture

STILL = 1e-7  # a standard deviation below this share of the largest is rounding


@dataclass(frozen=True, eq=False)
class Linear:
    """What `linearise` returns: the economy to the first order around its `steady` state.

    It leaves out precaution against aggregate risk, and any bound that is slack in the steady state. Each table has the
    `concerns` in `attrs["concerns"]`.
    """

    steady: Steady

    @property
    def economy(self) -> Economy:
        """With the grid that was used."""
        return self.steady.economy

    @property
    def is_determinate(self) -> bool:
        """Whether exactly one path returns to the steady state. If not, every question is refused with the cause."""
        return not self._solved.fault

    @cached_property
    def concerns(self) -> list[str]:
        """What makes it doubtful, in plain sentences."""
        return [*filter(None, [self._solved.fault]), *self.steady.concerns]

    def impulse_response(self, shock: str = "z", size: float | None = None, periods: int = 40) -> "frames.Table":
        """Each aggregate's change, in its own units, when `shock` rises by `size` at t = 0.

        `size` is by default the standard deviation of the shock's innovation. The table is like a solution's, and its
        standard errors are zero.
        """
        law, solved = self.economy.shock_law, self._solved
        require_shock(law, shock, size)
        require_count("periods", periods, 1, MAX_PERIODS)
        place, names = law.names.index(shock), self._names
        if not (size := math.sqrt(max(law.linear().innovations[place, place], 0.0)) if size is None else size):
            raise InputError(f"The shock '{shock}' never moves, so it has no usual move. Give a size.")
        states = [size * solved.impact[:, place]]
        while len(states) < periods:
            states.append(solved.path.motion @ states[-1])
        columns = {name: np.array(states) @ solved.columns[name] for name in names}
        errors = {name + ERROR_SUFFIX: np.zeros(periods) for name in names}
        return concerns.attached(as_table(columns | errors), self.concerns)

    def moments(self, filter: str | None = None, smoothing: float = 1600) -> "frames.Table":
        """A row for each aggregate: its `steady` level, `sd`, `autocorr`, and correlation with each, as in `corr_Y`.

        They are exact, and in the aggregates' own units. `sd_log` is `sd` over a positive level. `filter="hp"` gives
        those of the Hodrick-Prescott cycle, with this `smoothing`.
        """
        spectrum, innovations = self._spectrum(filter, smoothing), self.economy.shock_law.linear().innovations
        covariance, levels = spectrum.covariance(innovations), np.array(list(self._levels.values()))
        sds, units = _spreads(np.diag(covariance))
        columns = {
            "steady": levels,
            "sd": sds,
            "sd_log": sds / np.where(levels > 1e-6, levels, np.nan),
            "autocorr": np.diag(spectrum.covariance(innovations, lag=1)) / units**2,
            **{
                f"corr_{name}": row / units / unit
                for name, row, unit in zip(self._names, covariance, units, strict=True)
            },
        }
        return self._by_aggregate(columns)

    def variance_decomposition(self, filter: str | None = None, smoothing: float = 1600) -> "frames.Table":
        """A row for each aggregate, with the share of its variance that is owed to each shock.

        What correlated shocks have in common goes to the one that `shocks` lists first.
        """
        law = self.economy.shock_law
        parts = self._spectrum(filter, smoothing).variances_by_shock(law.linear().innovations)
        shares = np.round(parts / _spreads(parts.sum(axis=1))[1][:, None] ** 2, 14) + 0.0
        return self._by_aggregate({name: shares[:, law.names.index(name)] for name in law.columns})

    def plot(self, kind: str = "responses", columns: list[str] | None = None, **options: Any) -> "Picture":
        """A matplotlib figure of the "responses". `options` go to `impulse_response`."""
        from srlcore.plots import pictures

        options = {"shock": next(iter(moving_shocks(self.economy) or self.economy.shock_law.columns)), **options}
        return pictures.chosen(
            kind, {"responses": lambda: pictures.responses(self.impulse_response(**options), columns)}
        )

    @cached_property
    def _solved(self) -> LinearEconomy:
        with unchanged(self.economy):
            return linear_economy(self.economy, SteadyState(self.steady.essentials()))

    @cached_property
    def _names(self) -> list[str]:
        """Shocks, consumption and prices lead, as in a simulation."""
        economy = self.economy
        named = dict.fromkeys([*economy.shock_law.columns, "C", *economy.markets(), *self._solved.columns])
        return [name for name in named if name in economy.shock_law.columns or name not in economy.shock_chains]

    @cached_property
    def _levels(self) -> dict[str, float]:
        savings = float(np.vdot(self.steady["distribution"], self.steady["savings"]))
        return {name: {**self.steady.aggregates, "savings": savings}[name] for name in self._names}

    def _spectrum(self, kind: str | None, smoothing: float) -> Spectrum:
        if kind not in (None, "hp"):
            raise InputError(f"filter = {kind!r}: there is no such filter. {suggestion(str(kind), ['hp'])}")
        if isinstance(smoothing, bool) or not isinstance(smoothing, Real) or not 0 < smoothing < math.inf:
            raise InputError(f"smoothing = {smoothing!r}: give a positive number, such as 1600 for quarters.")
        return Spectrum(self._solved, self._names, smoothing if kind else 0.0)

    def _by_aggregate(self, columns: dict[str, np.ndarray]) -> "frames.Table":
        table = frames.table(columns).set_axis(self._names).rename_axis("aggregate")
        return concerns.attached(table, self.concerns)

    def __repr__(self) -> str:
        return f"<linear solution of {self.economy.name}: {self._solved.path.stability.value}>"


def _spreads(variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standard deviations, with zero for what stays still, and the same with NaN there."""
    sds = np.sqrt(np.maximum(variances, 0.0))
    moves = sds > STILL * sds.max()
    return sds * moves, np.where(moves, sds, np.nan)


def linearise(economy: Economy) -> Linear:
    """The first-order solution around the steady state. It warns of any `concerns`, as of an indeterminate economy."""
    linear = Linear(steady_state(economy))
    with progress("Linearising", at_once=True):
        doubts = linear.concerns
    concerns.warn([doubt for doubt in doubts if doubt not in linear.steady.concerns])
    return linear
